"""`wpp size`: what is a battery worth at this site?"""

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

_SHARES = ("upkeep", "interest", "calendar_fade", "fade_per_1000_cycles", "end_of_life", "availability")


def _option(metavar: str, meaning: str, default: str | bool = True, *flags: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=meaning, show_default=default)


def size(
    scenario: ScenarioOption = "day-ahead",
    settings: SetOption = None,
    mwh: Annotated[
        str | None, _option("A,B,...", "Capacities.", "0.5, 1, 2, 4 hours of the farm; alone 1, 2, 4 hours")
    ] = None,
    mw: Annotated[
        str | None,
        _option("A,B,...", "Power limits, or none.", "25 % and 50 % of the farm; alone battery_mw"),
    ] = None,
    policy: Annotated[
        str | None,
        _option(
            "AGENT", "A baseline or module:factory.", "mpc, but stochastic-mpc in a plain rolling market"
        ),
    ] = None,
    cost_per_mwh: Annotated[float | None, _option("MONEY", "CAPEX for each MWh of capacity.")] = None,
    cost_per_mw: Annotated[float | None, _option("MONEY", "CAPEX for each MW of power.")] = None,
    upkeep: Annotated[
        str, _option("SHARE", "OPEX a year, as a share of CAPEX: 0.02 or 2%.", True, "--opex", "--upkeep")
    ] = "0",
    cost_per_mwh_discharged: Annotated[float, _option("MONEY", "Variable OPEX, which is really paid.")] = 0,
    fixed_income_per_mw: Annotated[float, _option("MONEY", "A yearly payment, such as for capacity.")] = 0,
    value_change: Annotated[
        str,
        _option(
            "A,B,...", "Change in market value into year 2, 3, ...; the last goes on: -2% or -10%,-5%,0%."
        ),
    ] = "0",
    availability: Annotated[str, _option("SHARE", "Time in service.")] = "100%",
    cycles_a_year: Annotated[
        float | None, _option("N", "A warranty's cap on full cycles. The policy is steered to keep it.")
    ] = None,
    life_years: Annotated[int, _option("N", "Years in which the battery earns.")] = 15,
    interest: Annotated[
        str, _option("SHARE", "Discount rate: 0.07 or 7%.", True, "--discount-rate", "--interest")
    ] = "0.07",
    ageing: Annotated[bool, typer.Option(help="Degradation: let the capacity fade over the life.")] = True,
    calendar_fade: Annotated[str | None, _option("SHARE", "Capacity lost each year by age.", "0.3%")] = None,
    fade_per_1000_cycles: Annotated[
        str | None, _option("SHARE", "Capacity lost in 1,000 full cycles.", "5%")
    ] = None,
    depth_exponent: Annotated[
        float | None, _option("K", "A cycle of depth d wears as much as d^K full ones.", "1.1")
    ] = None,
    end_of_life: Annotated[
        str | None, _option("SHARE", "State of health at which the battery stops.", "60%")
    ] = None,
    split: Annotated[
        str | None,
        _option("all|test", "Which days of real data to value. The policy is fitted on others.", "all"),
    ] = None,
    years: Annotated[float | None, _option("N", "Years to simulate. Not for real data.", "2")] = None,
    seed: Annotated[int, _option("N", "Seed of the simulation.")] = 0,
    out: Annotated[
        Path | None,
        _option(
            "DIR", "Write a page for a client, the dispatch and the tables here. A rerun skips finished work."
        ),
    ] = None,
    as_json: JsonOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Value batteries of several sizes, alone or beside wind and solar, under a policy that could really be run."""
    options = dict(locals())
    from wpp_bench.running.processes import Processes

    processes = Processes()
    processes.start_early(0 if scheduler else workers)

    from wpp_bench.running.runner import Runner
    from wpp_bench.sizing.ageing import Ageing
    from wpp_bench.sizing.study import study
    from wpp_bench.support.text import printable
    from wpp_gym.scenarios.proportions import scale_notes

    given = {
        name: _share(name, typed) if name in _SHARES else typed
        for name, typed in options.items()
        if typed is not None
    }
    if not ageing and (clashing := [name for name in vars(Ageing()) if name in given]):
        raise ValueError(f"Give --no-ageing or {_flag(clashing[0])}, not both.")
    if value_change.count("%") not in (0, value_change.count(",") + 1):  # -1,5% is no list
        raise ValueError(
            f"--value-change takes a % after every rate or after none, as in -1.5%,0%, not {value_change!r}."
        )
    given["value_change"] = [_share("value_change", rate) for rate in value_change.split(",")]
    chosen, overrides = chosen_scenario(scenario, settings), parse_overrides(settings)
    for unit, typed in (("mwh", mwh), ("mw", mw)):
        is_set = typed is None and f"battery_{unit}" in overrides
        given[unit] = [getattr(chosen.plant, f"battery_{unit}")] if is_set else _sizes(_flag(unit), typed)
    runner = Runner(workers, scheduler, out, progress=True, processes=processes)
    sizing = study(chosen, given, runner, resumable=True)
    print(sizing.to_json().rstrip() if as_json else sizing, flush=True)
    told_by_loading = scale_notes(chosen)
    for warning in sizing.warnings:
        if warning not in told_by_loading:
            print(f"warning: {printable(warning)}", file=sys.stderr)
    for path in [] if out is None else [*sizing.write(out), out / "cash_flow.csv", out / "dispatch.csv"]:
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
