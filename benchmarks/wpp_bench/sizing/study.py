"""Sweep a battery's size, and value each against no battery under the same policy."""

from __future__ import annotations

import os
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from wpp_bench.entrants import lineup
from wpp_bench.entrants.recipes import Named, Recipe, Saved
from wpp_bench.running.runner import Runner
from wpp_bench.scoring.results import known_fields
from wpp_bench.scoring.yardsticks import genie_can_bet
from wpp_bench.sizing import plants, wording
from wpp_bench.sizing.ageing import NO_AGEING, Ageing
from wpp_bench.sizing.appraisal import Appraisal, Battery
from wpp_bench.sizing.finance import Finance
from wpp_bench.sizing.jobs import DailyCashCell, play
from wpp_bench.sizing.plants import NO_BATTERY, Size, aged
from wpp_bench.sizing.result import Sizing
from wpp_bench.sizing.stretches import DAYS_A_YEAR, SPLITS, Stretches
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.support import provenance
from wpp_gym.scenario import Scenario
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sources import folds
from wpp_gym.sources.episodes import MOST_SEED
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats

DEFAULT_YEARS = 2.0
MOST_YEARS = 1_000

_POLICY = "policy"
# Who plays, with which battery, and the last market that is open.
_Play = tuple[str, Size, str]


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
    split: str | None = None,
    years: float | None = None,
    seed: int = 0,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = 0,
    scheduler: str | None = None,
) -> Sizing:
    """Value a battery of each capacity in `mwh` at each power limit in `mw`: `wpp size` from Python.

    The keywords are the command's options, which docs/sizing.md explains. Print the result, or take its
    `table()`, `by_year()`, `by_quarter()`, `plot()` and `best`.
    """
    options = dict(locals())
    finance, fading = known_fields(Finance, options), known_fields(Ageing, options)
    fading = fading if checks.flag("ageing", ageing) else NO_AGEING
    runner = Runner(workers, scheduler, None if out is None else Path(out))
    sizing = study(load_scenario(scenario), mwh, mw, policy, finance, years, seed, runner, fading, split)
    if runner.out is not None:
        sizing.write(runner.out)
    for warning in sizing.warnings:
        warnings.warn(warning, stacklevel=2)
    return sizing


def study(
    scenario: Scenario,
    mwh: Sequence[float] | None,
    mw: Sequence[float | None] | None,
    policy: str | None,
    finance: Finance,
    years: float | None,
    seed: int,
    runner: Runner,
    ageing: Ageing = Ageing(),  # noqa: B008  It is frozen.
    split: str | None = None,
    resumable: bool = False,
) -> Sizing:
    sizes, markets = plants.sweep(scenario, mwh, mw), plants.open_markets(scenario)
    if finance.cost_per_mw and any(power is None for _, power in sizes):
        raise ValueError("A cost per MW needs a power limit for every size. Give some, as in --mw 25,50.")
    if years is not None and not scenario.source.simulated:
        raise ValueError("years is for simulated scenarios. On real data every day is played.")
    policy = _default_policy(scenario) if policy is None else policy
    recipe = lineup.entrant(policy, Path()).runs[0]
    if isinstance(recipe, Saved):
        raise ValueError(f"{policy} was trained for one battery. Give a baseline or module:factory.")
    base = provenance.portable(scenario)
    stretches = Stretches.of(
        [plants.plant(base, size, markets[-1]) for size in sizes],
        None if split is None else checks.choice("split", split, SPLITS),
        DEFAULT_YEARS if years is None else checks.number("years", years, positive=True, most=MOST_YEARS),
        checks.whole_number("seed", seed, most=MOST_SEED),
    )
    outcomes = play(_cells(base, sizes, policy, recipe, stretches, ageing), runner, resumable)
    played = {key: outcome.arrays for key, outcome in outcomes.items()}
    alerts = dict.fromkeys(alert for outcome in outcomes.values() for alert in outcome.alerts)
    dates = None if scenario.source.simulated else folds.dates(base)[stretches.day_numbers]
    batteries = {size: _battery(played, size, markets) for size in sizes}
    appraisal = Appraisal(batteries, stretches, dates, finance, ageing)
    alone, anchor = (played[player, NO_BATTERY, markets[-1]]["cash"] for player in (_POLICY, lineup.ANCHOR))
    featured = appraisal.featured((scenario.plant.battery_mwh, scenario.plant.battery_mw))
    yardstick = PERFECT_FORECAST if scenario.stacking_fields or genie_can_bet(base) else lineup.GENIE
    return Sizing(
        scenario=scenario.name,
        fields=provenance.scenario_fields(scenario),
        data_sha256=provenance.data_digest(scenario),
        policy=policy,
        days=len(alone),
        seed=seed,
        finance=finance,
        cash_without_battery=DAYS_A_YEAR * float(alone.mean()),
        sizes=[appraisal.row(size) for size in sizes],
        best=appraisal.best,
        notes=wording.notes(base, appraisal, yardstick),
        warnings=[*wording.warnings(base, appraisal, policy, anchor - alone, chosen_split=split), *alerts],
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
    )


def _default_policy(scenario: Scenario) -> str:
    """In an auction mpc earns nearly as much, many times faster. In a rolling market it does not."""
    return "mpc" if scenario.market.batch_slots > 1 or scenario.stacking_fields else "stochastic-mpc"


def _cells(
    scenario: Scenario, sizes: list[Size], policy: str, recipe: Recipe, stretches: Stretches, ageing: Ageing
) -> dict[_Play, DailyCashCell]:
    markets, compared = plants.open_markets(scenario), [NO_BATTERY, *sizes]
    plays = [(_POLICY, size, market) for market in reversed(markets) for size in compared]
    plays += [(_POLICY, aged(size), markets[-1]) for size in sizes if ageing.is_on]
    # The genie is quick but for the markets of docs/markets.md, and there it only bets.
    planners = [PERFECT_FORECAST] if scenario.stacking_fields else [PERFECT_FORECAST, lineup.GENIE]
    plays += [(planner, size, markets[-1]) for planner in planners for size in compared]
    plays.append((lineup.ANCHOR, NO_BATTERY, markets[-1]))
    recipes, cells = {_POLICY: recipe, lineup.ANCHOR: Named(lineup.ANCHOR)}, {}
    for player, size, last in plays:
        title = f"{policy if player == _POLICY else player} with {plants.size_name(size)}"
        if closed := markets[markets.index(last) + 1 :]:
            title += f", without {' or '.join(map(plants.market_label, closed))}"
        plant = plants.plant(scenario, size, last)
        cells[player, size, last] = DailyCashCell(title, plant, stretches, recipes.get(player, player))
    return cells


def _battery(played: dict[_Play, dict[str, Floats]], size: Size, markets: list[str]) -> Battery:
    last = markets[-1]

    def value(player: str, size: Size, market: str = last) -> Floats:
        return played[player, size, market]["cash"] - played[player, NO_BATTERY, market]["cash"]

    values = [value(_POLICY, size, market) for market in markets]
    return Battery(
        value=values[-1],
        aged_value=value(_POLICY, aged(size)) if (_POLICY, aged(size), last) in played else None,
        by_market=dict(zip(markets, np.diff(values, axis=0, prepend=0), strict=True)),
        perfect_forecast_value=value(PERFECT_FORECAST, size),
        genie_value=value(lineup.GENIE, size) if (lineup.GENIE, size, last) in played else None,
        cycles=played[_POLICY, size, last]["cycles"],
    )
