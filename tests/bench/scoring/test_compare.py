import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import wpp_agents
import wpp_bench
from wpp_agents.dp import ThresholdDP
from wpp_bench.entrants.players import AtHand, Entrant
from wpp_bench.evaluation import one_agent
from wpp_bench.running.runner import Runner
from wpp_bench.scoring import bound_jobs
from wpp_bench.scoring.rounds import play
from wpp_bench.scoring.rows import scored
from wpp_bench.suites.suite import Task
from wpp_gym import load_scenario

SHORT = load_scenario("paper", episode_slots=24)
# The discount makes the episode's end immaterial, and a lead of 2 keeps the tables small.
SOLVED = load_scenario("paper", episode_slots=100, discount=0.9, lead_slots=2)


class Idle:
    def predict(self, observations):
        return np.zeros((len(observations), 2))


def test_episode_i_plays_the_trace_of_seed_plus_i_in_any_batch(monkeypatch):
    monkeypatch.setattr(one_agent, "_BATCH_SLOTS", 100)
    agent, env = wpp_agents.make_agent("balance", SHORT), gym.make("WindStorage-v0", scenario=SHORT)
    result = wpp_bench.evaluate(agent, SHORT, episodes=5, seed=7)
    for episode, profit in enumerate(result.profit):
        observation, total = env.reset(seed=7 + episode)[0], 0
        for slot in range(24):
            observation, *_, info = env.step(agent.predict(observation)[0])
            total += 0.99**slot * info["cash"]
        assert profit == pytest.approx(total)
    np.testing.assert_allclose(result.forward_cash + result.realtime_cash + result.wear_cash, result.profit)


def test_the_table_follows_from_each_agents_episodes():
    table = wpp_bench.compare({"mine": Idle()}, SHORT, 12, seed=3, baselines=["dp"], bound="none")
    mine, dp, anchor = (
        wpp_bench.evaluate(agent, SHORT, 12, 3).profit for agent in (Idle(), "dp", "no-storage")
    )
    env, genie = gym.make("WindStorage-v0", scenario=SHORT), 0
    for seed in range(3, 15):
        env.reset(seed=seed)
        genie += wpp_agents.genie(SHORT, env.unwrapped.trace).profit / 12
    row = table.loc["mine"]
    assert list(table.index) == ["dp", "no-storage", "mine", "genie"]
    assert (row.profit_low, row.profit_high) == pytest.approx(
        tuple(stats.ttest_1samp(mine, 0).confidence_interval())
    )
    assert (row.difference_low, row.difference_high) == pytest.approx(
        tuple(stats.ttest_rel(mine, dp).confidence_interval())
    )
    assert row.genie_share == pytest.approx(mine.mean() / genie)
    assert row.score_low < row.score == pytest.approx((mine - anchor).mean() / (genie - anchor.mean()))
    assert row.score < 0 and (table.score["no-storage"], table.score["genie"]) == (0, 1)
    assert row.seconds_per_decision > 0 and table.gap_at_most.isna().all()


def test_without_dp_the_best_baseline_is_the_yardstick_and_the_skip_has_its_reason():
    scenario = load_scenario("day-ahead", episode_slots=48)
    table = wpp_bench.compare({}, scenario, 4, baselines=["random", "dp"], bound="none")
    assert table.attrs["compared_with"] == "no-storage"
    assert "mpc" in table.skipped["dp"] and np.isnan(table.profit["dp"])


def test_the_dps_certificate_holds_95_times_in_100_and_is_tight():
    """Without a battery the optimum is no-storage's, and a fixed bid's expected profit has a closed form."""
    scenario = load_scenario(
        SOLVED,
        battery_mwh=0,
        price_levels=[80],
        price_probabilities=[[1.0]],
        wind_probabilities=[[0.5, 0.2, 0.3]],
    )
    wind, odds = np.array([17, 50, 83]), np.array([0.5, 0.2, 0.3])

    def expected(bid_mw):
        settled = odds @ np.where(wind > bid_mw, 40 * (wind - bid_mw), 160 * (wind - bid_mw))
        return 6 * ((80 * bid_mw + 0.9**2 * settled) / 0.1 + 1.9 * 40 * odds @ wind)

    true_gap = 1 - expected(50) / max(map(expected, (0, 17, 50, 83, 100)))
    task = Task("", {}, scenario, (Entrant("bid", (AtHand(Idle()),)),), episodes=6000)
    (played,) = play([task], Runner().run)

    def certified(episodes):
        outcomes = {
            label: [
                dataclasses.replace(
                    one,
                    arrays={
                        name: all_[episodes] for name, all_ in one.arrays.items() if name != "sample_actions"
                    },
                )
            ]
            for label, (one,) in played.outcomes.items()
        }
        return scored(dataclasses.replace(played, outcomes=outcomes)).rows[0].gap_at_most

    holds = [certified(slice(first, first + 20)) >= true_gap for first in range(0, 6000, 20)]
    assert 0.95 <= np.mean(holds) < 1
    assert true_gap < certified(slice(None)) < true_gap + 0.007


def test_where_no_storage_is_optimal_there_is_no_score():
    table = wpp_bench.compare({}, load_scenario(SOLVED, battery_mwh=0), 10, baselines=[])
    assert table.attrs["tightest_bound"] == "dp-bound" and table.score.isna().all()


def test_where_the_dp_is_exact_it_is_the_top_of_the_scale():
    table = wpp_bench.compare({}, SOLVED, 30, baselines=["dp"])
    assert "penalised-bound" not in table.index
    assert 0 < table.gap_at_most["dp"] < 0.006 and 0.97 < table.score["dp"] < 1 == table.score["dp-bound"]


def test_elsewhere_the_penalised_bound_certifies_with_its_own_error_counted(monkeypatch):
    monkeypatch.setitem(bound_jobs._EFFORTS, "quick", (0.02, 16))
    scenario = load_scenario("day-ahead", episode_slots=72)
    table = wpp_bench.compare({}, scenario, 20, baselines=["balance"])
    best, bound = table.attrs["compared_with"], table.loc["penalised-bound"]
    direct = wpp_agents.penalised_bound(scenario, effort=0.02)
    (gap,) = direct.gaps({best: wpp_agents.make_agent(best, scenario)}, 16).values()
    assert bound.difference == pytest.approx(gap.mean)
    assert bound.difference_high == pytest.approx(gap.mean + stats.t.ppf(0.975, 15) * gap.stderr)
    assert table.gap_at_most[best] > 1 - table.profit[best] / table.profit[table.attrs["tightest_bound"]]


def test_in_a_short_episode_dp_is_not_taken_for_optimal():
    scenario = load_scenario(SOLVED, episode_slots=6)
    facts = bound_jobs.DpBoundJob("", scenario).run().facts
    assert facts == {"upper_bound": ThresholdDP(scenario).upper_bound(), "headrooms": {}}


def test_real_data_has_the_genie_alone_and_says_why(real_data):
    table = wpp_bench.compare({}, "paper-real", baselines=[])
    assert list(table.index) == ["no-storage", "genie"] and table.gap_at_most.isna().all()
    assert table.attrs["episodes"] == 4 and "no known model" in table.attrs["notes"][0]


@pytest.mark.parametrize(
    ("agents", "message"),
    [
        (Idle(), "a mapping of names to agents"),
        ({"mine": 3}, "an object with a predict"),
        ({"mine": []}, "a list of agents"),
        ({"genie": Idle()}, "belongs to a built-in"),
        ({"dp": Idle()}, "belongs to a built-in"),
    ],
)
def test_a_mistake_is_refused(agents, message):
    with pytest.raises(ValueError, match=message):
        wpp_bench.compare(agents, SHORT, 2, baselines=[], bound="none")


def test_an_agent_that_would_misread_the_scenario_is_not_scored():
    agent, larger = wpp_agents.make_agent("balance", "paper"), load_scenario("paper", battery_mwh=600)
    with pytest.raises(ValueError, match="made for battery_mwh=300"):
        wpp_bench.evaluate(agent, larger)
    table = wpp_bench.compare({"mine": agent}, larger, episodes=2, baselines=[], bound="none")
    assert "battery_mwh=600" in table.skipped["mine"]
    # A wrong model is the user's experiment, not a misreading.
    lossy = load_scenario("paper-independent", charge_efficiency=0.8)
    assert (wpp_bench.evaluate(agent, lossy, episodes=2).profit > 0).all()
