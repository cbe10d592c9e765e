"""`wpp size`: what is a battery worth to this farm?"""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from wpp_bench.cli.options import (
    JsonOption,
    ScenarioOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    chosen_scenario,
    parse_overrides,
)

_SHARES = ("upkeep", "interest", "calendar_fade", "fade_per_1000_cycles", "end_of_life")


def _option(metavar: str, meaning: str, default: str | bool = True) -> Any:
    return typer.Option(metavar=metavar, help=meaning, show_default=default)


def size(
    scenario: ScenarioOption = "day-ahead",
    settings: SetOption = None,
    mwh: Annotated[
        str | None, _option("A,B,...", "Capacities.", "0.5, 1, 2 and 4 hours of the farm's MW")
    ] = None,
    mw: Annotated[
        str | None, _option("A,B,...", "Power limits, or none.", "25 % and 50 % of the farm's MW")
    ] = None,
    policy: Annotated[
        str | None,
        _option(
            "AGENT", "A baseline or module:factory.", "mpc, but stochastic-mpc in a plain rolling market"
        ),
    ] = None,
    cost_per_mwh: Annotated[float | None, _option("MONEY", "Investment for each MWh of capacity.")] = None,
    cost_per_mw: Annotated[float | None, _option("MONEY", "Investment for each MW of power.")] = None,
    upkeep: Annotated[str, _option("SHARE", "Yearly cost, as a share of the investment: 0.02 or 2%.")] = "0",
    life_years: Annotated[int, _option("N", "Years in which the battery earns.")] = 15,
    interest: Annotated[str, _option("SHARE", "Yearly interest rate: 0.07 or 7%.")] = "0.07",
    ageing: Annotated[bool, typer.Option(help="Let the capacity fade over the battery's life.")] = True,
    calendar_fade: Annotated[str | None, _option("SHARE", "Capacity lost each year by age.", "0.3%")] = None,
    fade_per_1000_cycles: Annotated[
        str | None, _option("SHARE", "Capacity lost in 1,000 full cycles.", "5%")
    ] = None,
    depth_exponent: Annotated[
        float | None, _option("K", "A cycle of depth d wears as much as d^K full ones.", "1.1")
    ] = None,
    end_of_life: Annotated[
        str | None, _option("SHARE", "Capacity at which the battery stops.", "60%")
    ] = None,
    split: Annotated[
        str | None,
        _option("all|test", "Which days of real data to value. The policy is fitted on others.", "all"),
    ] = None,
    years: Annotated[float | None, _option("N", "Years to simulate. Not for real data.", "2")] = None,
    seed: Annotated[int, _option("N", "Seed of the simulation.")] = 0,
    out: Annotated[
        Path | None,
        _option("DIR", "Write a page for a client, JSON, CSV and a chart here. A rerun skips finished work."),
    ] = None,
    as_json: JsonOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Value batteries of several sizes, under a policy that could really be run."""
    options = dict(locals())
    from wpp_bench.running.runner import Runner
    from wpp_bench.scoring.results import known_fields
    from wpp_bench.sizing.ageing import NO_AGEING, Ageing
    from wpp_bench.sizing.finance import Finance
    from wpp_bench.sizing.study import study
    from wpp_bench.support.text import printable

    given = {
        name: _share(name, typed) if name in _SHARES else typed
        for name, typed in options.items()
        if typed is not None
    }
    finance, fading = known_fields(Finance, given), known_fields(Ageing, given) if ageing else NO_AGEING
    if not ageing and (clashing := [name for name in vars(fading) if name in given]):
        raise ValueError(f"Give --no-ageing or {_flag(clashing[0])}, not both.")
    chosen, overrides = chosen_scenario(scenario, settings), parse_overrides(settings)
    capacities = (
        [chosen.plant.battery_mwh] if mwh is None and "battery_mwh" in overrides else _sizes("--mwh", mwh)
    )
    powers = [chosen.plant.battery_mw] if mw is None and "battery_mw" in overrides else _sizes("--mw", mw)
    runner = Runner(workers, scheduler, out, progress=True)
    sizing = study(
        chosen, capacities, powers, policy, finance, years, seed, runner, fading, split, resumable=True
    )
    print(sizing.to_json().rstrip() if as_json else sizing, flush=True)
    for warning in sizing.warnings:
        print(f"warning: {printable(warning)}", file=sys.stderr)
    for path in [] if out is None else sizing.write(out):
        print(f"Wrote {printable(str(path))}", file=sys.stderr)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _share(name: str, typed: str) -> float:
    number = typed.strip().removesuffix("%")
    try:
        return float(number) / (100 if typed.strip().endswith("%") else 1)
    except ValueError:
        raise ValueError(f"{_flag(name)} takes a share, as in 0.07 or 7%, not {typed!r}.") from None


def _sizes(option: str, typed: str | None) -> list[Any] | None:
    if typed is None:
        return None
    parts = [part.strip().lower() for part in typed.split(",")]
    mistake = ValueError(
        f"{option} takes sizes such as 50,100,1000, without separators of thousands, not {typed!r}."
    )
    if any(part[:1] == "0" and part[1:2].isdigit() for part in parts):
        raise mistake
    try:
        return [None if part == "none" else float(part) for part in parts]
    except ValueError:
        raise mistake from None
