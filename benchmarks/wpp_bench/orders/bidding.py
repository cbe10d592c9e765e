"""Play an agent through a delivery day's gates on what was known, and through that day on fair futures."""

from __future__ import annotations

import dataclasses
import datetime as dt
import logging
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from wpp_agents.agent import Agent
from wpp_agents.futures.world_model import WorldModel
from wpp_agents.rl.saved import SavedAgent
from wpp_bench.entrants.lineup import player
from wpp_bench.orders.day_orders import Orders
from wpp_bench.orders.delivery import Delivery, market_name
from wpp_bench.orders.positions import read_positions, starting_books
from wpp_gym.policies.calling import Wrapped, takes_batches
from wpp_gym.policies.suitability import Fitted
from wpp_gym.scenarios.loading import ScenarioLike, load_scenario
from wpp_gym.simulation.rollout import Decider
from wpp_gym.simulation.simulator import Simulator
from wpp_gym.support import checks
from wpp_gym.support.arrays import Floats, Floats32

_log = logging.getLogger("wpp_gym")
_MOST_FUTURES = 10_000
Positions = str | os.PathLike[str]


def bid(
    scenario: ScenarioLike,
    day: dt.date | str | None = None,
    *,
    level_mwh: float | None = None,
    positions: Positions | Sequence[Positions] = (),
    agent: Any = "mpc",
    futures: int = 200,
) -> Orders:
    """The forward and reserve orders for a delivery day, each from what was known at its gate. Nothing is sent.

    Where the data ends between two gates, the later one's orders are left out, with a note.

    Args:
        scenario: One on real data with a day-ahead auction, such as the file that `wpp data import` wrote.
        day: The delivery day. None is tomorrow.
        level_mwh: The state of charge as the slot of the first open gate starts. A battery needs it.
        positions: Files of what is already booked, in the form of `Orders.save`. A gate is no longer open if they
            hold orders of it for this day. With none, the forecast of generation counts as sold.
        agent: A baseline's name, which is fitted on the days before the gate, a trained run's folder, or an agent.
        futures: How many futures the expected cash and its range come from. The orders do not depend on them.
    """
    scenario = load_scenario(scenario)
    checks.whole_number("futures", futures, least=10, most=_MOST_FUTURES)
    delivery, capacity_mwh = Delivery(scenario, day), scenario.plant.battery_mwh
    if level_mwh is None and capacity_mwh:
        raise ValueError(
            f"Give the battery's state of charge at the gate, from 0 to {capacity_mwh:g}: --level-mwh."
        )
    level_mwh = checks.number("level_mwh", level_mwh or 0, least=0, most=capacity_mwh)
    paths = [positions] if isinstance(positions, str | os.PathLike) else positions
    first, booked_mw = starting_books(delivery, read_positions(paths, delivery) if paths else None)
    last = _last_gate(delivery, first)

    simulator = Simulator(dataclasses.replace(delivery.fit, episode_slots=len(delivery.times)), copies=1)
    simulator.load(delivery.series[None])
    observation, spaces = simulator.restart(first, level_mwh, booked_mw), simulator.spaces
    tables, gates = [], {}
    with player(agent).build(delivery.fit) as policy:
        decide = _decider(policy, delivery)
        decide.start(1)
        for slot in range(first, last + 1):
            at_gate, action = observation, np.asarray(decide(observation))
            observation = simulator.step(action)[1]
            for book, own in zip(spaces.markets.books, spaces.markets.action_entries, strict=True):
                if book in delivery.books and delivery.gate_slot(book) == slot:
                    tables.append(delivery.products(book, action[0, own]))
                    gates[market_name(book)] = delivery.times[slot]
        cash, generation_mw, battery_mwh = _play_futures(delivery, decide, at_gate, action, last, futures)
    for note in delivery.notes:
        _log.warning("note: %s", note)
    return Orders(
        day=delivery.day,
        table=pd.concat(tables, ignore_index=True),
        gates=gates,
        cash=cash.sum(axis=1),
        generation_mw=generation_mw,
        battery_mwh=battery_mwh,
        scenario=delivery.fit,
        notes=tuple(delivery.notes),
    )


def _decider(policy: Any, delivery: Delivery) -> Decider:
    if isinstance(policy, Wrapped) or not takes_batches(policy):
        raise checks.refusal("agent", "one that takes a batch of the plain env's observations", policy)
    if isinstance(policy, Agent | SavedAgent):
        policy.check_fits(delivery.fit)
    seen_dates = policy.seen_dates if isinstance(policy, SavedAgent) else None
    if seen_dates and (last := seen_dates[-1][1]) >= str(delivery.day - dt.timedelta(days=1)):
        delivery.notes.append(f"This agent was trained on days up to {last}, not all known at the gate.")
    return Decider(Fitted(policy, delivery.spaces.observation_space, delivery.spaces.action_space))


def _last_gate(delivery: Delivery, first: int) -> int:
    """The last that the data reaches."""
    delivery.check_reaches(first)
    last = first
    for book in sorted(delivery.books, key=delivery.gate_slot):
        if (slot := delivery.gate_slot(book)) > first and delivery.lack(slot):
            delivery.notes.append(
                f"No {market_name(book)} orders yet: their gate {delivery.show_gate(slot)} needs "
                f"{delivery.lack(slot)}. Bid again then, with these orders among the --positions."
            )
        else:
            last = max(last, slot)
    if late := delivery.lack(last, late_hours=0):
        delivery.notes.append(f"The gate needs {late}. The latest values stand in for those that are late.")
    return last


def _play_futures(
    delivery: Delivery, decide: Decider, observation: Floats32, action: Floats32, slot: int, futures: int
) -> Floats:
    """The cash, the generation and the level after each slot of the delivery day: [those three, future, slot]."""
    # A day's cash is that of its own slots, whenever it arrives. No observation depends on these two fields.
    market = dataclasses.replace(delivery.fit.market, payment="delivery", cash_when_published=False)
    fork = WorldModel(dataclasses.replace(delivery.fit, market=market)).fork(observation, futures)
    decide.start(futures)
    observations, played = fork.step(action.repeat(futures, axis=0))[0], []
    for _ in range(slot + 1, delivery.slots.stop):
        generation_mw = delivery.spaces.decode(observations).wind_mw
        observations, _, _, _, info = fork.step(decide(observations))
        played.append((info["cash"], generation_mw, info["battery_mwh"]))
    return np.array(played[-len(delivery.slots) :]).transpose(1, 2, 0)
