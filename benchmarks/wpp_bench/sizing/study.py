"""Sweep a battery's size, and value each against no battery under the same policy."""

from __future__ import annotations

import contextlib
import dataclasses
import hashlib
import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from wpp_agents.bounds.genie import needs_programme
from wpp_bench.entrants import lineup
from wpp_bench.entrants.players import Saved
from wpp_bench.running.runner import Runner
from wpp_bench.scoring.results import known_fields
from wpp_bench.scoring.yardsticks import genie_can_bet
from wpp_bench.sizing import dispatch, plants, wording
from wpp_bench.sizing.ageing import NO_AGEING, Ageing
from wpp_bench.sizing.appraisal import Appraisal
from wpp_bench.sizing.finance import Finance, Operation
from wpp_bench.sizing.findings import Sizing
from wpp_bench.sizing.origins import origins
from wpp_bench.sizing.stretches import DAYS_A_YEAR, SPLITS, Stretches
from wpp_bench.sizing.valuation import Valuation
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import MOST_SEED
from wpp_gym.support import checks

DEFAULT_YEARS = 2.0
MOST_YEARS = 1_000


def size_battery(
    scenario: ScenarioLike,
    mwh: Sequence[float] | None = None,
    mw: Sequence[float | None] | None = None,
    *,
    policy: str | None = None,
    cost_per_mwh: float | None = None,
    cost_per_mw: float | None = None,
    upkeep: float = Finance.upkeep,
    life_years: int = Finance.life_years,
    interest: float = Finance.interest,
    ageing: bool = True,
    calendar_fade: float = Ageing.calendar_fade,
    fade_per_1000_cycles: float = Ageing.fade_per_1000_cycles,
    depth_exponent: float = Ageing.depth_exponent,
    end_of_life: float = Ageing.end_of_life,
    cycles_a_year: float | None = None,
    availability: float = Operation.availability,
    cost_per_mwh_discharged: float = Operation.cost_per_mwh_discharged,
    fixed_income_per_mw: float = Operation.fixed_income_per_mw,
    value_change: float | Sequence[float] = Operation.value_change,
    split: str | None = None,
    years: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
) -> Sizing:
    """Value a battery of each capacity in `mwh` at each power limit in `mw`: `wpp size` from Python.

    Args:
        scenario: The site and its markets, as `load_scenario` takes it. `wind_mw=0` makes a battery that stands alone.
        mwh: Capacities. By default 0.5 to 4 hours of the farm's MW, or with no farm 1, 2 and 4 hours of the battery's.
        mw: Power limits, of which None is no limit. By default 25 % and 50 % of the farm's MW, or the scenario's own.
        policy: A baseline or "module:factory". By default "mpc", and "stochastic-mpc" in the paper's rolling market.
        cost_per_mwh: CAPEX for each MWh, in the currency of the prices.
        cost_per_mw: CAPEX for each MW.
        upkeep: OPEX a year, as a share of CAPEX.
        life_years: The years in which the battery earns, at most.
        interest: The discount rate.
        ageing: Whether capacity degrades. If so, the scenario's `wear_cost` steers the policy and is not cash.
        calendar_fade: The share of capacity that is lost each year by age.
        fade_per_1000_cycles: The share that is lost in 1,000 full cycles.
        depth_exponent: A cycle of depth d wears as much as d to this power of full ones.
        end_of_life: The state of health at which the battery stops.
        cycles_a_year: A warranty's cap. The policy's price of wear is raised until it keeps to that.
        availability: The share of the time in service. It scales the market value and the cycles.
        cost_per_mwh_discharged: A variable cost that is really paid.
        fixed_income_per_mw: A yearly payment, such as for capacity.
        value_change: The change in market value from year to year, or those into year 2, 3, …, whose last goes on.
        split: The days of real data to value: "all", the default, or "test".
        years: How long to simulate, where the data is not real. By default 2.
        seed: Of the simulation.
        out: A folder for the page and the tables, and for finished work.
        workers: Local processes: 0 works in this one, and None takes one for each core.
        scheduler: The address of a Dask cluster.

    Returns:
        The figures. Print them, or take `table()`, `cash_flow()`, `dispatch()`, `by_year()`, `plot()` or `best`.
    """
    options = dict(locals())
    runner = Runner(workers, scheduler, None if out is None else Path(out))
    sizing = study(load_scenario(scenario), options, runner)
    if runner.out is not None:
        sizing.write(runner.out)
    for warning in sizing.warnings:
        warnings.warn(warning, stacklevel=2)
    return sizing


def study(scenario: Scenario, options: dict[str, Any], runner: Runner, resumable: bool = False) -> Sizing:
    """`options` are those of `size_battery`. With `resumable`, a killed study carries on even without a folder."""
    finance, operation = known_fields(Finance, options), known_fields(Operation, options)
    ageing = known_fields(Ageing, options)
    if not checks.flag("ageing", options["ageing"]):
        ageing = NO_AGEING
    policy, split, years = options.get("policy"), options.get("split"), options.get("years")
    sizes = plants.sweep(scenario, options.get("mwh"), options.get("mw"))
    if (finance.cost_per_mw or operation.fixed_income_per_mw) and any(power is None for _, power in sizes):
        raise ValueError(
            "A cost or income per MW needs a power limit for every size. Give some, as in --mw 25,50."
        )
    if (rates := np.size(operation.value_change)) > max(finance.life_years - 1, 1):
        raise ValueError(
            f"value_change has {rates} rates, but {finance.life_years} years have {finance.life_years - 1} changes. "
            "The first rate leads into year 2."
        )
    if years is not None and not scenario.source.simulated:
        raise ValueError("years is for simulated scenarios. On real data every day is played.")
    if policy is None:
        # In an auction mpc earns nearly as much, many times faster. In a rolling market it does not.
        policy = "mpc" if scenario.market.batch_slots > 1 or scenario.stacking_fields else "stochastic-mpc"
    if isinstance(player := lineup.player(policy), Saved):
        raise ValueError(f"{policy} was trained for one battery. Give a baseline or module:factory.")
    base, markets = provenance.portable(scenario), plants.open_markets(scenario)
    stretches = Stretches.of(
        [plants.plant(base, size, markets[-1], 0.0) for size in sizes],
        None if split is None else checks.choice("split", split, SPLITS),
        DEFAULT_YEARS if years is None else checks.number("years", years, positive=True, most=MOST_YEARS),
        checks.whole_number("seed", options["seed"], most=MOST_SEED),
        plans=policy in ("mpc", "stochastic-mpc"),
    )
    dates = None if scenario.source.simulated else folds.dates(base)[stretches.day_numbers]
    work = provenance.scenario_identity(base), policy, sizes, stretches
    with _resuming(runner, repr(work)) if resumable else contextlib.nullcontext(runner) as running:
        valuation = Valuation(base, policy, player, stretches, ageing, operation, running)
        appraisal = Appraisal(valuation.batteries(sizes), stretches, dates, finance, ageing, operation)
        featured = appraisal.featured((scenario.plant.battery_mwh, scenario.plant.battery_mw))
        shares = appraisal.batteries[featured].wear_prices
        own, without, shortfall = valuation.in_depth(featured, max(shares, key=shares.__getitem__))
    slots = dispatch.dispatch_table(base, stretches, own, without, valuation.paid_per_mwh)
    alerts = dict.fromkeys(alert for outcome in valuation.outcomes.values() for alert in outcome.alerts)
    yardstick = PERFECT_FORECAST if needs_programme(base) or genie_can_bet(base) else lineup.GENIE
    return Sizing(
        scenario=scenario.name,
        fields=provenance.scenario_fields(scenario),
        data_sha256=provenance.data_digest(scenario),
        policy=policy,
        days=len(shortfall),
        seed=stretches.seed,
        finance=finance,
        cash_without_battery=DAYS_A_YEAR * float(without["cash"].mean()),
        sizes=[appraisal.row(size) for size in sizes],
        best=appraisal.ranking()[0] if finance.has_costs else None,
        notes=wording.notes(base, appraisal, yardstick),
        warnings=[
            *wording.data_warnings(base, appraisal, chosen_split=split),
            *wording.site_warnings(base, appraisal),
            *wording.value_warnings(base, appraisal, featured, policy, shortfall),
            *alerts,
        ],
        versions=provenance.versions(),
        currency=scenario.known_currency,
        split=stretches.split,
        dates=None if dates is None else (str(dates[0]), str(dates[-1])),
        markets=markets,
        yardstick=yardstick,
        ageing=ageing,
        periods=[row for size in sizes for row in appraisal.periods(size)],
        featured=featured,
        sensitivities=appraisal.sensitivities(featured),
        operation=operation,
        cash_flows=appraisal.cash_flow(featured).rows(),
        example_days=dispatch.example_days(slots),
        limits_mw=plants.own_limits_mw(scenario, featured[1]),
        origins=origins(scenario),
        dispatch_csv=slots.to_csv(index=False, lineterminator="\n"),
    )


@contextlib.contextmanager
def _resuming(runner: Runner, work: str) -> Iterator[Runner]:
    """A runner with no folder of its own keeps finished jobs in the cache, if it can, until the study has ended."""
    import pooch

    digest = hashlib.sha256(work.encode()).hexdigest()[:16]
    spare = Path(pooch.os_cache("wpp-gym"), "unfinished-sizing", digest)
    if runner.out is None:
        with contextlib.suppress(OSError):
            spare.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=spare).close()
            runner = dataclasses.replace(runner, out=spare)
    try:
        yield runner
    except ValueError:  # A refusal ends the study too; an interrupt does not.
        shutil.rmtree(spare, ignore_errors=True)
        raise
    shutil.rmtree(spare, ignore_errors=True)
