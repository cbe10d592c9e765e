"""Write the docs' tables of fields and options from the code, so that they cannot drift.

In a page, what stands between `<!-- options: wpp size -->` and `<!-- end of options -->` becomes that command's table.
Likewise `<!-- fields: plant market -->` gives the table of those sections, where `top` is the scenario's own. There the
word `basic` keeps only the paper's fields, and `optional` the others.
"""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path
from typing import Any

import typer.main

from wpp_bench.cli import app
from wpp_gym import load_scenario
from wpp_gym.support.files import write_atomically

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r"(<!-- (fields|options): ([a-z ]+) -->\n).*?(<!-- end of \2 -->)", re.DOTALL)


def field_table(request: str) -> str:
    words = request.split()
    names = ["paper"] if "basic" in words else ["paper", "gb-v1"]
    scenarios = [load_scenario(name) for name in names]
    lines = [["Section", "Field", *(f"`{name}`" for name in names), "Meaning"], ["---"] * (3 + len(names))]
    for title in (word for word in words if word not in ("basic", "optional")):
        sections = [each if title == "top" else each.sections[title] for each in scenarios]
        heading = title if title == "top" else f"`[{title}]`"
        for field in dataclasses.fields(sections[0]):
            other_kind = "optional" if field.default is dataclasses.MISSING else "basic"
            if field.metadata and other_kind not in words:
                values = [_spelled(getattr(section, field.name)) for section in sections]
                lines.append([heading, f"`{field.name}`", *values, field.metadata["meaning"]])
                heading = ""
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _spelled(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value).lower()


def option_table(command: str) -> str:
    found: Any = typer.main.get_command(app)
    for word in command.split()[1:]:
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
    tables = {"fields": field_table, "options": option_table}
    return {
        page: _BLOCK.sub(
            lambda found: f"{found[1]}\n{tables[found[2]](found[3])}\n\n{found[4]}", page.read_text("utf-8")
        )
        for page in ROOT.glob("docs/*.md")
    }


if __name__ == "__main__":
    for path, content in pages().items():
        if content != path.read_text("utf-8"):
            write_atomically(path, content)
