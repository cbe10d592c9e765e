"""Where each field of a scenario came from, in words for a client."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.support.toml_files import read_toml, read_toml_text

GIVEN = "Given for this study"


def origins(scenario: Scenario) -> dict[str, str]:
    """By bare field name. It is empty where the scenario has no file, or that is gone."""
    if scenario.file is None:
        return {}
    try:
        found, saved = _written(scenario.file), _values(load_scenario(scenario.file))
    except ValueError:
        return {}
    values = _values(scenario).items()
    return {name: found.get(name, "Default") if value == saved.get(name) else GIVEN for name, value in values}


def _values(scenario: Scenario) -> dict[str, Any]:
    return _bare(scenario.to_dict() | {title: vars(section) for title, section in scenario.sections.items()})


def _written(file: Path) -> dict[str, str]:
    """The fields of a file and of its bases. A user's own comments are private, but for the importer's marks."""
    first = load_scenario("paper").file
    assert first is not None
    document = read_toml(file)
    inherited = {} if file == first else _written(first.with_stem(document.get("base", first.stem)))
    comments = re.findall(
        r"""^[ \t"']*(\w+)[ \t"']*=[^#\n]*#[ \t]*(.*\S)""", read_toml_text(file), re.MULTILINE
    )
    if file.parent == first.parent:
        label, remarks = (
            "Built-in scenario",
            {name: f"Built-in scenario: {remark}" for name, remark in comments},
        )
    else:
        label, remarks = (
            file.name,
            {name: remark for name, remark in comments if remark.startswith("Assumed")},
        )
    return inherited | dict.fromkeys(_bare(document), label) | remarks


def _bare(document: dict[str, Any]) -> dict[str, Any]:
    sections = (
        content if isinstance(content, dict) else {title: content} for title, content in document.items()
    )
    return {name: value for section in sections for name, value in section.items()}
