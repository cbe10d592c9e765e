"""Write the docs' tables of options from the commands themselves.

In a page, what stands between `<!-- options: wpp size -->` and `<!-- end of options -->` becomes that command's table.
"""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import typer.main

from wpp_bench.cli import app
from wpp_gym.support.files import write_atomically

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r"(<!-- options: wpp ([a-z ]+) -->\n).*?(<!-- end of options -->)", re.DOTALL)


def table(command: str) -> str:
    found: Any = typer.main.get_command(app)
    for word in command.split():
        found = found.commands[word]
    rows = [_row(option) for option in found.params if option.opts[0].startswith("-") and not option.hidden]
    return "\n".join(["| Option | Default | Meaning |", "|---|---|---|", *rows])


def _row(option: Any) -> str:
    names = " / ".join([option.opts[0], *option.secondary_opts])
    value = "" if option.is_flag else f" {option.metavar or option.type.name.upper()}"
    default = option.show_default if isinstance(option.show_default, str) else option.default
    is_shown = option.show_default and default is not None and default is not False
    cells = (
        f"`{names}{value}`",
        "on" if default is True else str(default) if is_shown else "",
        option.help or "",
    )
    return "| " + " | ".join(cell.replace("|", r"\|").replace(r"\[", "[") for cell in cells) + " |"


def pages() -> dict[Path, str]:
    """What each page should hold."""
    return {
        page: _BLOCK.sub(
            lambda found: f"{found[1]}\n{table(found[2])}\n\n{found[3]}", page.read_text("utf-8")
        )
        for page in ROOT.glob("docs/*.md")
    }


if __name__ == "__main__":
    for path, content in pages().items():
        if content != path.read_text("utf-8"):
            write_atomically(path, content)
