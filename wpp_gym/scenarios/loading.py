"""Build a scenario from a built-in name, a TOML file or a mapping, with overrides by bare field name."""

from __future__ import annotations

import dataclasses
import functools
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from wpp_gym.scenario import SECTIONS, Scenario
from wpp_gym.scenarios.proportions import scale_notes
from wpp_gym.sources import Autocorrelated, Historical, Joint, Periodic, Source, Stacked
from wpp_gym.support import checks
from wpp_gym.support.toml_files import read_toml

ScenarioLike = Scenario | str | os.PathLike[str] | Mapping[str, Any]
FORMAT_VERSION = 1
BUILT_IN = (
    "paper",
    "paper-constant",
    "paper-independent",
    "paper-real",
    "hourly",
    "day-ahead",
    "dk1",
    "dk2",
    "markets",
    "gb",
    "markets-v1",
    "gb-v1",
    "be",
)

_FOLDER = Path(__file__).parent
_TOP = ("episode_slots", "discount", "price_scale", "currency")
_SOURCES: dict[str, Any] = {
    source.kind: source for source in (Periodic, Joint, Autocorrelated, Stacked, Historical)
}
# A source of another kind than its base's starts from the values of these scenarios.
_SOURCE_DEFAULTS = {
    "periodic": "paper",
    "joint": "paper-independent",
    "autocorrelated": "day-ahead",
    "stacked": "markets",
}

_AT_TOP = "at the top, before any section"
#: Where each field stands in a scenario file.
FIELD_HOMES = {
    **dict.fromkeys((*_TOP, "base", "format_version"), _AT_TOP),
    **{field.name: f"in [{title}]" for title, kind in SECTIONS.items() for field in dataclasses.fields(kind)},
    "kind": "in [source]",
    **{field.name: "in [source]" for kind in _SOURCES.values() for field in dataclasses.fields(kind)},
}


class UnknownField(TypeError, ValueError):
    """A mistake like any other, and also what Python raises for an unknown keyword, which libraries probe for."""

    def __init__(self, message: str, field: str = "") -> None:
        super().__init__(message)
        self.field = field


def load_scenario(scenario: ScenarioLike = "paper", **overrides: Any) -> Scenario:
    """A validated scenario: `load_scenario("paper", battery_mwh=600)` or `load_scenario("farm.toml")`.

    Args:
        scenario: A built-in name, the path of a TOML file, a mapping laid out like one, or a `Scenario`.
        **overrides: Any field by its bare name. A limit that is left far out of scale gets a note on standard error.
    """
    if isinstance(scenario, Scenario):
        if not overrides:
            return scenario
        name, file, fields = scenario.name, scenario.file, _flattened(scenario.to_dict())
    elif isinstance(scenario, Mapping):
        name, file, fields = "custom", None, _document_fields(scenario, Path())
    elif isinstance(scenario, str) and scenario in BUILT_IN:
        name, file, fields = scenario, _FOLDER / f"{scenario}.toml", _built_in_fields(scenario)
    elif isinstance(scenario, str | os.PathLike):
        name, file, fields = Path(scenario).stem, Path(scenario).absolute(), _file_fields(Path(scenario))
    else:
        raise checks.refusal("scenario", "a built-in name, the path of a TOML file or a Scenario", scenario)
    built = _built(name, file, _overridden(fields, overrides))
    for note in scale_notes(built):
        checks.tell_once(note)
    market = built.market
    if (
        overrides.keys() & {"slot_hours", "lead_slots"} == {"slot_hours"}
        and market.slot_hours != fields["slot_hours"]
    ):
        checks.tell_once(
            f"Fields that count slots do not follow slot_hours={market.slot_hours:g}: a gate now comes every "
            f"{market.batch_slots * market.slot_hours:g} hours, {market.lead_slots * market.slot_hours:g} hours before "
            "delivery. If you did not mean that, set lead_slots, batch_slots and the others too."
        )
    return built


def _names(section: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(section)]


@functools.cache
def _built_in_fields(name: str) -> dict[str, Any]:
    document = read_toml(_FOLDER / f"{name}.toml")
    if name == "paper":
        return _overridden({"kind": Periodic.kind}, _flattened(document))
    return _document_fields(document, _FOLDER)


def _file_fields(path: Path) -> dict[str, Any]:
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        error = checks.unknown_name("scenario", str(path), BUILT_IN)
        raise ValueError(f"{error} Or give the path of a TOML file.")
    if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        raise ValueError(
            f"{path} is data, not a scenario. Give its TOML file, or set data={str(path)!r} on a scenario."
        )
    document = read_toml(path)
    try:
        if not document:
            raise ValueError("The file has no fields.")
        return _document_fields(document, path.parent)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _document_fields(document: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """All fields by bare name: the document's own over those of its base."""
    own = dict(document)
    version = checks.whole_number("format_version", own.pop("format_version", FORMAT_VERSION), least=1)
    if version > FORMAT_VERSION:
        raise ValueError(f"format_version {version} needs a newer wpp-gym; this one reads {FORMAT_VERSION}.")
    base = own.pop("base", "paper")
    if base not in BUILT_IN:
        raise checks.unknown_name("base scenario", base, BUILT_IN)
    fields = _flattened(own)
    if isinstance(fields.get("data"), str):
        fields["data"] = Historical.located(fields["data"], folder)
    return _overridden(_built_in_fields(base), fields)


def _flattened(document: Mapping[str, Any]) -> dict[str, Any]:
    fields = {}
    for title, content in document.items():
        is_section = title in (*SECTIONS, "source")
        if is_section and not isinstance(content, Mapping):
            raise checks.refusal(title, f"a section, [{title}]", content)
        if not is_section and isinstance(content, Mapping):
            raise checks.unknown_name("section", title, (*SECTIONS, "source"))
        for name, value in content.items() if is_section else [(title, content)]:
            if name not in FIELD_HOMES:
                raise checks.unknown_name("field", name, FIELD_HOMES)
            if FIELD_HOMES[name] != (f"in [{title}]" if is_section else _AT_TOP):
                raise ValueError(f"The field {name} belongs {FIELD_HOMES[name]}.")
            fields[name] = value
    return fields


def _overridden(fields: dict[str, Any], overrides: Mapping[str, Any]) -> dict[str, Any]:
    if isinstance(source := overrides.get("source"), Source):
        others = {name: value for name, value in overrides.items() if name != "source"}
        overrides = {"kind": source.kind, **vars(source), **others}
    kind = overrides.get("kind", Historical.kind if "data" in overrides else fields["kind"])
    source_names = _names(_SOURCES[checks.choice("kind", kind, tuple(_SOURCES))])
    shared_names = [*_TOP, *(name for section in SECTIONS.values() for name in _names(section))]
    if kind != fields["kind"]:
        lacks_values = kind in _SOURCE_DEFAULTS and any(name not in overrides for name in source_names)
        defaults = _built_in_fields(_SOURCE_DEFAULTS[kind]) if lacks_values else {}
        fields = {name: fields[name] for name in shared_names if name in fields}
        fields |= {name: defaults[name] for name in source_names if name in defaults}
    for name in overrides:
        if name not in (*shared_names, "kind", *source_names):
            raise UnknownField(
                str(checks.unknown_name("field", name, (*shared_names, "kind", *source_names))), name
            )
    # TOML has no None, so files and the command line spell it as text.
    given = {name: None if _spells_none(value) else value for name, value in overrides.items()}
    return fields | given | {"kind": kind}


def _spells_none(value: object) -> bool:
    return isinstance(value, str) and value.lower() == "none"


def _built(name: str, file: Path | None, fields: dict[str, Any]) -> Scenario:
    def section(kind: Any) -> Any:
        return kind(**{field: fields[field] for field in _names(kind) if field in fields})

    return Scenario(
        name=name,
        file=file,
        **{title: section(kind) for title, kind in SECTIONS.items()},
        source=section(_SOURCES[fields["kind"]]),
        **{field: fields[field] for field in _TOP if field in fields},
    )
