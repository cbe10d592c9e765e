"""Every assumption of a study, with its value and where that came from."""

from __future__ import annotations

import dataclasses
import re
from collections.abc import Mapping
from pathlib import PureWindowsPath
from typing import Any

from wpp_bench.sizing.ageing import Ageing
from wpp_bench.sizing.finance import Finance, Operation
from wpp_bench.sizing.origins import GIVEN
from wpp_bench.support import text
from wpp_gym.data.datasets.catalogue import DATASETS
from wpp_gym.scenario import SECTIONS

_FIELDS = {
    field.name: field
    for kind in (Finance, Operation, Ageing, *SECTIONS.values())
    for field in dataclasses.fields(kind)
}
_MEANINGS = {name: field.metadata["meaning"] for name, field in _FIELDS.items()} | {
    "kind": "Kind of source",
    "price_scale": "Typical price per MWh",
    "discount": "Discount per slot, for the policy alone",
}
_SHARES = re.compile("upkeep|interest|availability|value_change|.*fade.*|end_of_life|.*_efficiency")
_CELL = "Default, from a lithium iron phosphate cell in NREL's BLAST-Lite"
_SOURCES = dict.fromkeys(("calendar_fade", "fade_per_1000_cycles", "depth_exponent"), _CELL)
# The study sets these itself.
_UNUSED = ("battery_mwh", "battery_mw", "initial_mwh")


def assumptions(sizing: Mapping[str, Any]) -> dict[str, list[tuple[str, str, str, str]]]:
    """From the fields of a `Sizing`. Under each title: a meaning, a name, a value and its source."""
    fields, ageing, limits_mw = sizing["fields"], sizing["ageing"], sizing["limits_mw"]
    groups = {"Money": sizing["finance"], "Operation": sizing["operation"]}
    groups["Degradation"] = ageing if Ageing(**ageing).is_on else {}
    sources = sizing["origins"] | dict.fromkeys(limits_mw, "At least the battery's power")
    for name, value in (sizing["finance"] | sizing["operation"] | ageing).items():
        is_default = _shown(name, value) == _shown(name, _FIELDS[name].default)
        sources[name] = _SOURCES.get(name, "Default") if is_default else GIVEN
    source = dict(fields["source"])
    if dataset := DATASETS.get(source.get("data", "")):
        sources["data"] = dataset.credit
    if "data" in source:  # A client has no use for the analyst's folders. This splits at either slash.
        source["data"] = PureWindowsPath(source["data"]).name
    for title, kind in SECTIONS.items():
        if not kind.switch or title in sizing["markets"]:  # `fields` leaves out most that are off.
            defaults = {each.name: each.default for each in dataclasses.fields(kind)}
            groups[title.capitalize()] = defaults | fields.get(title, {})
    groups["Output and prices"] = source | {name: fields[name] for name in ("price_scale", "discount")}
    return {
        title: [
            (_meaning(name), name, _shown(name, limits_mw.get(name, value)), sources.get(name, "Scenario"))
            for name, value in group.items()
            if name not in _UNUSED and (value is not None or name in _FIELDS)
        ]
        for title, group in groups.items()
        if group
    }


def _meaning(name: str) -> str:
    """Without the letter that the rules give it."""
    meaning = re.sub(r"^\S{1,2}, |; the paper's \S+$|`", "", _MEANINGS.get(name, name.replace("_", " ")))
    return meaning[0].upper() + meaning[1:]


def _shown(name: str, value: Any) -> str:
    if isinstance(value, list | tuple):
        if name != "value_change" and len(value) > 4:
            return text.counted(len(value), "value")
        return ", ".join(_shown(name, each) for each in value)
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, int | float):
        return f"{100 * value:.10g} %" if _SHARES.fullmatch(name) else f"{value:,.10g}"
    return "none" if value is None else str(value)
