"""An episode's ledger: what was requested, what happened, and what it earned."""

from __future__ import annotations

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wpp_gym.scenario import Scenario
from wpp_gym.simulation.rollout import replay_with_books
from wpp_gym.simulation.spaces import Spaces
from wpp_gym.sources.episodes import trace_array
from wpp_gym.trace import WIND, Trace, by_name


def ledger(scenario: Scenario, trace: Trace, actions: ArrayLike) -> pd.DataFrame:
    """A row for each of `actions[slot, entry]`, played from the trace's start. docs/rules.md lists the columns."""
    spaces, market = Spaces(scenario), scenario.market
    actions = np.asarray(actions, dtype=np.float64)
    entries = spaces.action_space.shape[0]
    if actions.ndim != 2 or actions.shape[1] != entries or len(actions) > scenario.episode_slots:
        raise ValueError(
            f"actions must have the shape (at most {scenario.episode_slots}, {entries}), not {actions.shape}."
        )
    series, slot = trace_array(scenario, trace), np.arange(len(actions))
    played, due_mw = replay_with_books(scenario, series, actions)
    flows = dict(zip(spaces.markets.flows, played.T, strict=True))
    bids_mw, target_mwh, spill_share, *_ = spaces.requests(actions)
    requested = {"requested_battery_mwh": target_mwh, "requested_spill_mw": spill_share * series[WIND, slot]}
    if market.price_floor is not None:
        # Gates follow each other without a gap, so their bids in a row are those by delivery slot.
        bids_mw = bids_mw[market.gate_slot :: market.batch_slots].ravel()
        requested["requested_contract_mw"] = np.pad(bids_mw, (market.gate_slot + market.lead_slots, 0))[slot]
    output_mw = flows["export_mw"] + flows["spilled_mw"] - series[WIND, slot]
    table = pd.DataFrame(
        {
            "hour": slot * market.slot_hours,
            **by_name(series[:, slot], scenario.series_names),
            **{book.column: booked for book, booked in zip(spaces.markets.books, due_mw.T, strict=True)},
            **requested,
            "charge_mw": np.maximum(-output_mw, 0),
            "discharge_mw": np.maximum(output_mw, 0),
            **{name: values for name, values in flows.items() if not name.endswith("cash")},
            **{name: values for name, values in flows.items() if name.endswith("cash")},
            "discounted_cash": flows["cash"] * scenario.discount**slot,
        },
        index=pd.RangeIndex(len(actions), name="slot"),
    )
    table.attrs.update(slot_hours=market.slot_hours, capacity_mwh=scenario.plant.battery_mwh)
    return table
