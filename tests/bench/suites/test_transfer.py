import pytest

import wpp_agents
import wpp_bench
from wpp_bench.report import tables
from wpp_gym import load_scenario

WINDY = 'base = "paper"\nprice_scale = 50\n[source]\nwind_probabilities = [[0.1, 0.1, 0.8]]\n'
SUITE = """
episodes = 8
bound = "none"
agents = ["dp"]
[[scenarios]]
scenario = "paper"
trained_on = "windy.toml"
set = { episode_slots = 40, lead_slots = 1 }
"""


def test_an_agent_is_built_on_its_origin_and_loses_what_it_would_earn_at_home(tmp_path):
    (tmp_path / "windy.toml").write_text(WINDY)
    (tmp_path / "suite.toml").write_text(SUITE)
    results = wpp_bench.run_suite(tmp_path / "suite.toml")
    table, fields = results.tasks[0].table(), {"episode_slots": 40, "lead_slots": 1}
    stranger = wpp_agents.make_agent("dp", load_scenario(tmp_path / "windy.toml", **fields))
    abroad = wpp_bench.evaluate(stranger, load_scenario("paper", price_scale=50, **fields), 8).profit
    home = wpp_bench.evaluate("dp", load_scenario("paper", **fields), 8).profit
    assert table.profit["dp from windy"] == pytest.approx(abroad.mean())
    assert table.transfer_loss["dp from windy"] == pytest.approx((home - abroad).mean())
    assert table.transfer_loss_low["dp from windy"] > 0 and table.transfer_loss.count() == 1
    assert "lost in transfer" in tables.results_text(results)
