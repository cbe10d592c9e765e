"""From one observation to many futures."""

from __future__ import annotations

import math

from numpy.typing import ArrayLike

from wpp_agents.futures.errors import ErrorFutures
from wpp_agents.futures.fork import Fork
from wpp_agents.futures.levels import LevelFutures
from wpp_agents.futures.start import Futures, StartReader
from wpp_gym.rules import Markets
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.sources.periodic import Discrete
from wpp_gym.support import checks, limits

_MOST_DAYS = 14
_MOST_KEPT_SHAPES = 16


class WorldModel:
    """A model of a scenario for planners that search. It knows `train` and the observation, so it cannot leak.

    The paper's sources are drawn by their exact odds, and all others as `mpc`'s forecast plus errors that it made on
    `train`. The first fork at each time of day gathers those errors, and takes longer.

    Args:
        scenario: A built-in name, a TOML file or a `Scenario`.
        days: A fork reaches past this many days, today included, by more than `lead_slots`, and on to midnight.
    """

    def __init__(self, scenario: ScenarioLike, *, days: int = 2) -> None:
        self.scenario = scenario = load_scenario(scenario)
        market, day = scenario.market, scenario.market.slots_per_day
        asked_slots = (
            checks.whole_number("days", days, least=2, most=_MOST_DAYS) * day + market.lead_slots + 1
        )
        shown_slots = day - 1 + max(book.gate.horizon_slots for book in Markets(scenario).books)
        slots = math.ceil(max(asked_slots, shown_slots) / day) * day
        self._read = StartReader(scenario, slots)
        self._futures: Futures = (
            LevelFutures(scenario, scenario.source)
            if isinstance(scenario.source, Discrete)
            else ErrorFutures(scenario, slots)
        )
        self._blanks: dict[tuple[int, int], Fork] = {}

    def fork(self, observation: ArrayLike, copies: int = 64, seed: int | None = 0) -> Fork:
        """A native vector env whose `copies` stand at the plain env's `observation`, ready to step.

        What the observation shows stays fixed: the state of charge, the books, published prices and forecasts. Each
        copy has its own draw of the rest, the same for the same `seed`. `reach_slots` says how far it reaches.
        """
        start = self._read(observation)
        shape = len(start.shown), checks.whole_number("copies", copies, least=1, most=limits.MOST_COPIES)
        if shape not in self._blanks:
            if len(self._blanks) >= _MOST_KEPT_SHAPES:
                self._blanks.clear()
            self._blanks[shape] = Fork(self.scenario, self._futures, *shape)
        return self._blanks[shape]._at(start, seed)
