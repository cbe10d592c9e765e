"""Observations and actions, to and from physical units."""

from __future__ import annotations

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from numpy.typing import ArrayLike

from wpp_gym.rules.entries import Latest
from wpp_gym.rules.markets import OPTIONAL_ORDERS, Markets
from wpp_gym.scenario import Scenario
from wpp_gym.simulation.knowledge import Knowledge, recover
from wpp_gym.simulation.layout import BALANCING, COUNTDOWN, Layout
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32
from wpp_gym.trace import FORECASTS

_REQUESTS = ("contracts_mw", "target_mwh", "spill_share", *OPTIONAL_ORDERS)


class Spaces:
    """A scenario's observation and action spaces, and their meaning in MW, MWh and money.

    `observation_entries` maps each field of `decode`, and `action_entries` each keyword of `encode`, to its slice.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self.markets = markets = Markets(scenario)
        self.layout = layout = Layout(scenario, markets)
        self.observation_space = Box(layout.bounds[:, 0].copy(), layout.bounds[:, 1].copy(), dtype=np.float32)
        self.action_space = Box(-1.0, 1.0, (markets.action_size,), dtype=np.float32)
        self.observation_entries = layout.entries
        self._target = target = scenario.market.contract_blocks
        self.action_entries = {
            **{book.name: own for book, own in zip(markets.books, markets.action_entries, strict=True)},
            "target_mwh": slice(target, target + 1),
            **({"spill_share": slice(target + 1, target + 2)} if scenario.plant.curtailment else {}),
        }

        self._count_names = ["slot_of_day"]
        self._value_columns = [("battery_mwh", 0, 1), ("balancing_mwh", 1, 2)]
        for name, window in list(layout.windows.items())[BALANCING + 1 :]:
            if window.kind == COUNTDOWN:
                self._count_names.append(name)
            else:
                first = self._value_columns[-1][2]
                self._value_columns.append((name, first, first + window.columns))
        latest = (each.series for each in markets.shown if isinstance(each, Latest))
        self._single_values = {"battery_mwh", "balancing_mwh", *latest}
        self._absent = [name for name in FORECASTS if name not in layout.windows]
        self._constants = layout.records, layout.phases

    def decode(self, observation: ArrayLike) -> Knowledge:
        """Read one observation or a batch. The result always has a batch axis."""
        size = self.layout.size
        scaled = np.array(observation, dtype=np.float64, order="C")
        if scaled.ndim not in (1, 2) or scaled.shape[-1] != size:
            raise ValueError(
                f"An observation of this scenario has {size} entries, not the shape {scaled.shape}. "
                "Was the agent made for another scenario?"
            )
        rows = scaled.size // size
        counts = np.empty((len(self._count_names), rows), dtype=np.int64)
        values = np.empty(self._value_columns[-1][2] * rows)
        if not recover(*self._constants, scaled.reshape(rows, size), counts, values):
            raise ValueError(f"An observation must be finite, but holds {scaled[~np.isfinite(scaled)][0]}.")
        known = object.__new__(Knowledge)  # A frozen class's own constructor takes as long as all the rest.
        fields: dict[str, Any] = vars(known)
        for index, name in enumerate(self._count_names):
            fields[name] = counts[index]
        for name, first, end in self._value_columns:
            own = values[first * rows : end * rows]
            fields[name] = own if name in self._single_values else own.reshape(rows, end - first)
        for name in self._absent:
            fields[name] = known.contracts_mw + np.nan
        return known

    def encode(
        self,
        contracts_mw: ArrayLike,
        target_mwh: ArrayLike,
        spill_share: ArrayLike = 0.0,
        intraday_mw: ArrayLike = 0.0,
        reserve_up_mw: ArrayLike = 0.0,
        reserve_down_mw: ArrayLike = 0.0,
    ) -> Floats32:
        """The action for these requests, clipped to what is allowed: to nothing, in a market that is off.

        Args:
            contracts_mw: Forward sales, negative for a purchase: [row, batch_slots], or [row] for the same in each slot
                on offer. Slots that share a contract get their mean.
            target_mwh: The state of charge to move to: [row]. For one action it is a number, and no order has rows.
            spill_share: The share of generation to curtail.
            intraday_mw: The intraday sale, negative for a purchase.
            reserve_up_mw: Tomorrow's upward or symmetric reserve: [row, block], or [row].
            reserve_down_mw: Likewise downward.
        """
        return self._encoded(locals()).astype(np.float32)

    def encode_exactly(self, *requests: ArrayLike, **named: ArrayLike) -> Floats:
        """`encode` in double precision, which the env also takes."""
        for name in named.keys() - _REQUESTS:
            raise checks.unknown_name("order", name, _REQUESTS)
        return self._encoded(dict(zip(_REQUESTS, requests, strict=False), **named))

    def _encoded(self, requests: dict[str, Any]) -> Floats:
        plant, markets = self._scenario.plant, self.markets
        target = np.asarray(requests["target_mwh"], dtype=np.float64)
        action = np.empty((*target.shape, markets.action_size))
        for book, own in zip(markets.books, markets.action_entries, strict=True):
            asked_mw = np.asarray(requests.get(book.name, 0.0), dtype=np.float64)
            asked_mw = asked_mw[..., None] if asked_mw.ndim == target.ndim else asked_mw
            if asked_mw.shape[-1:] not in ((), (1,), (book.blocks,)):
                if asked_mw.shape[-1] != book.gate.period_slots:
                    counts = " or ".join(map(str, sorted({1, book.blocks, book.gate.period_slots})))
                    raise ValueError(
                        f"{book.name} must have {counts} values in a row, not {asked_mw.shape[-1]}."
                    )
                asked_mw = asked_mw.reshape(*asked_mw.shape[:-1], book.blocks, -1).mean(axis=-1)
            above_mw = asked_mw - book.least_mw if book.least_mw else asked_mw
            action[..., own] = above_mw / ((book.span_mw or 1) / 2) - 1
        action[..., self._target] = target / ((plant.battery_mwh or 1) / 2) - 1
        if plant.curtailment:
            action[..., self._target + 1] = requests.get("spill_share", 0.0)
        return np.minimum(np.maximum(action, -1.0, out=action), 1.0, out=action)

    def requests(self, action: ArrayLike) -> tuple[Floats, ...]:
        """The inverse of `encode`: contracts in MW by slot, target level in MWh, and the share of wind to spill.

        With intraday trade or reserve, the intraday sale and the reserve up and down follow, in MW.
        """
        plant, markets = self._scenario.plant, self.markets
        clipped = np.asarray(action, dtype=np.float64).clip(-1, 1)
        share, nothing = (clipped + 1) / 2, np.zeros(clipped.shape[:-1])
        booked_mw = {}
        for book, own in zip(markets.books, markets.action_entries, strict=True):
            own_mw = share[..., own] * book.span_mw + book.least_mw
            booked_mw[book.name] = own_mw if book.gate.countdown else own_mw[..., 0]
        return (
            booked_mw.pop("contracts_mw").repeat(markets.books[0].block_slots, axis=-1),
            share[..., self._target] * plant.battery_mwh,
            clipped[..., self._target + 1].clip(0) if plant.curtailment else nothing[()],
            *(booked_mw.get(name, nothing) for name in OPTIONAL_ORDERS if booked_mw),
        )
