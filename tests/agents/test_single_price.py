"""The paper's controllers in a rolling market with one imbalance price, whose true gap is known."""

import numpy as np
import pytest

from price_gaps import auction, fresh_traces, history
from wpp_agents import make_agent
from wpp_gym.rules import EXPORT, IMBALANCE
from wpp_gym.simulation.rollout import rollout

ROLLING = {"lead_slots": 2, "batch_slots": 1, "gate_slot": 0, "forecasts": True, "episode_slots": 96}


def contracts_mw(name, scenario, traces):
    flows = rollout(make_agent(name, scenario), scenario, traces, record=True).flows[:, 2:]
    return flows[..., EXPORT] - flows[..., IMBALANCE]


@pytest.mark.parametrize("name", ["affine", "look-ahead", "dp"])
@pytest.mark.parametrize("market", [{}, {"fee": 0.1}, {"gap": 10}], ids=str)
def test_a_contract_leaves_the_forecast_only_for_a_gap_that_is_there(name, market, monkeypatch):
    monkeypatch.setattr("wpp_agents.lq.tuning._TRIALS_PER_REFINEMENT", 20)
    scenario = auction(history(90, 0, **market), **ROLLING)
    traces = fresh_traces(3, 1, **market)[..., :96].copy()
    bet_mw = contracts_mw(name, scenario, traces) - contracts_mw("forecast", scenario, traces)
    assert bet_mw.mean() > 20 if "gap" in market else np.abs(bet_mw).mean() < 3
