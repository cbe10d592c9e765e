"""Write the docs' tables of a scenario's fields from their declarations.

In a page, what stands between `<!-- fields: plant market -->` and `<!-- end of fields -->` becomes the table of those
sections, where `top` is the scenario's own. The word `basic` keeps only the paper's fields, and `optional` the others.
"""

from __future__ import annotations

import dataclasses
import re
from pathlib import Path

from wpp_gym import load_scenario
from wpp_gym.support.files import write_atomically

ROOT = Path(__file__).parents[1]
_BLOCK = re.compile(r"(<!-- fields: ([a-z ]+) -->\n).*?(<!-- end of fields -->)", re.DOTALL)


def table(request: str) -> str:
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
