"""What each size adds to each day's cash: which plays that takes, and their differences."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from wpp_agents.bounds.genie import needs_programme
from wpp_bench.entrants.lineup import ANCHOR, GENIE
from wpp_bench.entrants.players import Named, Player
from wpp_bench.running.job import Outcome
from wpp_bench.running.runner import Runner
from wpp_bench.sizing import plants, warranty
from wpp_bench.sizing.ageing import Ageing
from wpp_bench.sizing.appraisal import Battery
from wpp_bench.sizing.finance import Operation
from wpp_bench.sizing.jobs import DailyCashJob
from wpp_bench.sizing.plants import Size, aged
from wpp_bench.sizing.stretches import DAYS_A_YEAR, Stretches
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_gym.scenario import Scenario
from wpp_gym.support.arrays import Floats

POLICY = "policy"


class Play(NamedTuple):
    player: str
    size: Size
    last_market: str
    wear_price: float  # that the player plans with
    keeps_ledger: bool = False


@dataclass
class Valuation:
    """Each play is made once, when it is first needed."""

    scenario: Scenario
    policy: str
    player: Player
    stretches: Stretches
    ageing: Ageing
    operation: Operation
    runner: Runner
    outcomes: dict[Play, Outcome] = field(default_factory=dict)

    def __post_init__(self) -> None:
        wear_cost, true_cost = self.scenario.plant.wear_cost, self.operation.cost_per_mwh_discharged
        self.markets = plants.open_markets(self.scenario)
        self.to_a_year = self.operation.availability * DAYS_A_YEAR / len(self.stretches.day_numbers)
        self.least_wear_price = wear_cost + true_cost
        #: `wear_cost` stands for lost capacity, so it is no cash where ageing counts that loss.
        self.paid_per_mwh = true_cost + (0.0 if self.ageing.is_on else wear_cost)

    def batteries(self, sizes: Sequence[Size]) -> dict[Size, Battery]:
        prices, last = self._steering(sizes), self.markets[-1]
        # The genie is slow where it needs a programme, and there it mostly bets.
        planners = [PERFECT_FORECAST, *([] if needs_programme(self.scenario) else [GENIE])]
        # The longest come first, so that the workers end together.
        cases = [(POLICY, aged(size), last, size) for size in sizes if self.ageing.is_on]
        cases += [(POLICY, size, market, size) for market in reversed(self.markets) for size in sizes]
        # While one worker compiles the policy for all, the others have work that needs none of it.
        cases[1:1] = [(planner, size, last, size) for planner in planners for size in sizes]
        plays = [Play(who, own, market, price) for who, own, market, size in cases for price in prices[size]]
        self._run([*plays, *map(self._without_battery, plays)])

        def value(player: str, size: Size, market: str, shares: Mapping[float, float]) -> Floats:
            added = [self._added(Play(player, size, market, price)) for price in shares]
            return np.asarray(np.dot(list(shares.values()), added))

        found = {}
        for size, shares in prices.items():
            values = [value(POLICY, size, market, shares) for market in self.markets]
            known = {planner: value(planner, size, last, shares) for planner in planners}
            paid = [self.outcomes[Play(POLICY, size, last, price)].arrays["reserve_cash"] for price in shares]
            found[size] = Battery(
                value=values[-1],
                aged_value=value(POLICY, aged(size), last, shares) if self.ageing.is_on else values[-1],
                by_market=dict(zip(self.markets, np.diff(values, axis=0, prepend=0), strict=True)),
                perfect_forecast_value=known[PERFECT_FORECAST],
                genie_value=known.get(GENIE),
                cycles=np.hstack([self._cycles(size, *each) for each in shares.items()]),
                reserve_cash=self.to_a_year * float(np.dot(list(shares.values()), paid).sum()),
                wear_prices=shares,
            )
        return found

    def in_depth(self, size: Size, wear_price: float) -> tuple[dict[str, Floats], dict[str, Floats], Floats]:
        """Arrays with ledgers, with and without the battery, and how much more no-storage earns than the latter."""
        play = Play(POLICY, size, self.markets[-1], wear_price, keeps_ledger=True)
        without = self._without_battery(play)
        anchor = without._replace(player=ANCHOR, keeps_ledger=False)
        self._run([play, anchor])
        own, bare, plain = (self.outcomes[each].arrays for each in (play, without, anchor))
        return own, bare, plain["cash"] - bare["cash"]

    def _steering(self, sizes: Sequence[Size]) -> dict[Size, dict[float, float]]:
        """For each size, the prices of wear that its policy plans with, each with its share of the time."""
        trying = dict.fromkeys(sizes, self.least_wear_price)
        if (cap := self.operation.cycles_a_year) is None:
            return {size: {price: 1.0} for size, price in trying.items()}
        cycles_at: dict[Size, dict[float, float]] = {size: {} for size in sizes}
        for _ in range(warranty.MOST_TRIALS):
            self._run(Play(POLICY, size, self.markets[-1], price) for size, price in trying.items())
            for size, price in trying.items():
                depths, counts = self._cycles(size, price)
                cycles_at[size][price] = float(depths @ counts)
            trying = {
                size: warranty.next_price(tried, cap, self.scenario.price_scale)
                for size, tried in cycles_at.items()
                if warranty.settled_price(tried, cap) is None
            }
        return {size: warranty.shares_of_time(tried, cap, self.policy) for size, tried in cycles_at.items()}

    def _without_battery(self, play: Play) -> Play:
        """No storage, but the limits on trade that go with the battery's MW, so that bets earn alike in both."""
        keeps_ledger = play.player == POLICY and play.last_market == self.markets[-1]
        return Play(play.player, (0.0, play.size[1]), play.last_market, self.least_wear_price, keeps_ledger)

    def _added(self, play: Play) -> Floats:
        own, without = (self.outcomes[each].arrays for each in (play, self._without_battery(play)))
        added = own["cash"] - self.paid_per_mwh * own["discharged_mwh"] - without["cash"]
        return self.operation.availability * added

    def _cycles(self, size: Size, wear_price: float, share_of_time: float = 1.0) -> Floats:
        """A row of depths, and one of how many cycles a year have each."""
        cycles = self.outcomes[Play(POLICY, size, self.markets[-1], wear_price)].arrays["cycles"]
        return np.asarray(cycles * [[1], [share_of_time * self.to_a_year]])

    def _run(self, plays: Iterable[Play]) -> None:
        jobs = {play: self._job(play) for play in dict.fromkeys(plays) if play not in self.outcomes}
        for (play, job), outcome in zip(jobs.items(), self.runner.run(list(jobs.values())), strict=True):
            if not outcome.is_complete:
                raise ValueError(f"Cannot play {job.title}: {outcome.skipped or outcome.failed}")
            self.outcomes[play] = outcome

    def _job(self, play: Play) -> DailyCashJob:
        player, size, last, wear_price, keeps_ledger = play
        title = f"{self.policy if player == POLICY else player} with {plants.size_name(size)}"
        if closed := self.markets[self.markets.index(last) + 1 :]:
            title += f", without {' or '.join(map(plants.market_label, closed))}"
        if wear_price != self.least_wear_price:
            title += f", wear at {wear_price:.3g}"
        who = {POLICY: self.player, ANCHOR: Named(ANCHOR)}.get(player, player)
        plant = plants.plant(self.scenario, size, last, wear_price)
        return DailyCashJob(title, plant, self.stretches, who, keeps_ledger)
