"""A step that can be run backwards, for the gradient of anything that depends on its cash and observations."""

from __future__ import annotations

import math

import numpy as np

from wpp_gym.rules.constants import BY_CASH, BY_LEVEL, BY_LEVEL_BEFORE, PROFIT
from wpp_gym.rules.publication import publish_adjoint
from wpp_gym.rules.slot import slot_adjoint
from wpp_gym.simulation.observing import observation_adjoint
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.support.arrays import Floats, Floats32


def state_shape(simulator: Simulator) -> tuple[int, int]:
    """Of a gradient by the state: a row for the level, then the books, then the cash that is owed."""
    rows = sum(math.prod(ring.shape[:2]) for ring in (simulator.books_mw, simulator.owed))
    return 1 + rows, simulator.plant.shape[1]


class RecordedStep:
    """Plays checked `actions`, and keeps what the adjoint needs. The simulator's `series` must not be overwritten."""

    def __init__(self, simulator: Simulator, actions: Floats) -> None:
        self._simulator, self._series, self._slot = simulator, simulator.series, simulator.slot
        self._actions, self._due_mw, self._first_slot = actions, simulator.due_mw, simulator.first_slot
        self.flows, self.observations = simulator.step(actions)
        self._plant, self._next_due_mw = simulator.plant.copy(), simulator.due_mw

    def backward(
        self,
        by_cash: Floats | float,
        by_observation: Floats32 | None,
        by_state: Floats,
        by_profit: Floats | float = 0.0,
    ) -> Floats:
        """The gradient by the actions. `by_state` is turned, in place, from that after the step to that before.

        `by_profit` is by what this step added to the profit, in which cash that waited has its own slot's discount.
        """
        simulator, series, slot = self._simulator, self._series, self._slot
        played, discount = slot - self._first_slot, simulator.scenario.discount
        first_owed = 1 + math.prod(simulator.books_mw.shape[:2])
        by_books = by_state[1:first_owed].reshape(simulator.books_mw.shape)
        adjoints = np.zeros((BY_CASH + len(self.flows), len(self._actions)))
        by_action = np.zeros(self._actions.shape)
        adjoints[BY_LEVEL] = by_state[0]
        if simulator.cash_waits:
            adjoints[BY_CASH], adjoints[BY_CASH + PROFIT] = by_cash, by_profit
            by_owed = by_state[first_owed:].reshape(simulator.owed.shape)
            last = len(series) - 1 - self._first_slot
            publish_adjoint(simulator.waits, by_owed, adjoints[BY_CASH:], played, last, discount)
        else:
            adjoints[BY_CASH:] = by_cash + discount**played * by_profit
        if by_observation is not None:
            layout = simulator.spaces.layout
            seen = layout.records, layout.phases, series, self._next_due_mw, self._plant, slot + 1
            observation_adjoint(simulator.packed_rules, *seen, by_observation, adjoints, by_books)
        recorded = series, self._due_mw, self._plant, slot, self._actions, self.flows
        rules, optional, books = simulator.slot_rules
        slot_adjoint(rules, optional, books, *recorded, adjoints, by_books, by_action)
        by_state[0] = adjoints[BY_LEVEL_BEFORE]
        return by_action
