"""Options that several commands share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from wpp_gym.scenario import Scenario

SCENARIO_HELP = "A built-in scenario (paper, day-ahead, dk2, markets-v1, gb-v1, be, ...) or a TOML file."

ScenarioOption = Annotated[str, typer.Option("--scenario", metavar="NAME|FILE", help=SCENARIO_HELP)]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="FIELD=VALUE", help="Override a field of the scenario. Repeatable."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the same figures as JSON.")]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", help="Local processes; 0 works in this one.", show_default="one for each core"),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]


def parse_overrides(settings: list[str] | None) -> dict[str, Any]:
    """The values of `--set`, by field."""
    from wpp_gym.support.toml_files import parse_value

    overrides = {}
    for setting in settings or ():
        field, equals, value = setting.partition("=")
        if not (equals and field.strip() and value.strip()):
            raise ValueError(f"--set takes field=value, as in --set battery_mwh=600, not {setting!r}.")
        overrides[field.strip()] = parse_value(value)
    return overrides


def chosen_scenario(scenario: str, settings: list[str] | None) -> Scenario:
    """The scenario that `--scenario` and `--set` describe."""
    from wpp_gym.scenarios.loading import load_scenario

    overrides = parse_overrides(settings)
    if "scenario" in overrides:
        raise ValueError("Choose the scenario with --scenario, not with --set.")
    return load_scenario(scenario, **overrides)
