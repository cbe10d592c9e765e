"""Where each field of a scenario came from, in words for a client."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import load_scenario
from wpp_gym.support.toml_files import read_toml, read_toml_text

GIVEN = "Given for this study"
_REMARK = re.compile(r"""^[ \t"']*(\w+)[ \t"']*=[^#\n]*#[ \t]*(.*\S)""", re.MULTILINE)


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
    is_built_in = file.parent == first.parent
    found = dict.fromkeys(_bare(document), "Built-in scenario" if is_built_in else file.name)
    for name, remark in _REMARK.findall(read_toml_text(file)):
        if is_built_in or remark.startswith("Assumed"):
            found[name] = "Built-in scenario: " * is_built_in + remark
    return inherited | found


def _bare(document: dict[str, Any]) -> dict[str, Any]:
    sections = (part if isinstance(part, dict) else {title: part} for title, part in document.items())
    return {name: value for section in sections for name, value in section.items()}
