import numpy as np
import pytest
from scipy import stats

from wpp_bench.entrants.players import AtHand, Entrant
from wpp_bench.report import tables
from wpp_bench.running.job import Outcome
from wpp_bench.scoring.results import Results
from wpp_bench.scoring.rounds import Played
from wpp_bench.scoring.rows import scored
from wpp_bench.scoring.summary import interquartile_mean, summaries
from wpp_bench.suites.suite import Task
from wpp_gym import load_scenario

PAPER = load_scenario("paper")
BASELINES = ("no-storage", "forecast", "mpc", "dp")


def played(label, profits):
    """A task in which each row earned `profits[name]`: [episode] or [run, episode]."""
    runs = {name: np.atleast_2d(np.array(values, dtype=float)) for name, values in profits.items()}
    entrants = [
        Entrant.named(name) if name in BASELINES else Entrant(name, (AtHand(None),) * len(runs[name]))
        for name in runs
        if name not in ("genie", "perfect-forecast")
    ]
    outcomes = {
        name: [
            Outcome(
                dict.fromkeys(("profit", "forward_cash", "realtime_cash", "wear_cash"), run),
                {"learning_curve": []},
            )
            for run in each
        ]
        for name, each in runs.items()
    }
    episodes = runs["genie"].shape[1]
    return Played(Task(label, {}, PAPER, tuple(entrants), episodes), episodes, outcomes)


def steady(label, **scores):
    """Two episodes alike, in which a profit is its score."""
    rows = {"no-storage": 0, "genie": 1, **scores}
    return played(
        label, {name: np.repeat(np.atleast_1d(score)[:, None], 2, axis=1) for name, score in rows.items()}
    )


def summarised(tasks):
    return summaries([scored(task) for task in tasks], tasks)


def row_of(agent, summary):
    return next(row for row in summary.rows if row.agent == agent)


@pytest.mark.parametrize(("runs", "tasks"), [(1, 4), (1, 11), (3, 6), (5, 8)])
def test_the_interquartile_mean_is_scipys_trimmed_mean(runs, tasks):
    scores = np.random.default_rng(0).normal(size=(tasks, runs))
    # Four copies, so that each quartile falls between two scores.
    assert interquartile_mean(list(scores)) == pytest.approx(stats.trim_mean(scores.repeat(4), 0.25))


def test_a_task_weighs_the_same_with_any_number_of_runs():
    assert interquartile_mean([np.zeros(9), np.ones(1)]) == pytest.approx(0.5)


def test_with_steady_episodes_the_interval_is_scipys_bootstrap_of_the_runs_within_each_task():
    scores = np.random.default_rng(1).uniform(size=(4, 5))
    (summary,) = summarised([steady(f"task {index}", mine=runs) for index, runs in enumerate(scores)])
    expected = stats.bootstrap(
        tuple(scores),
        lambda *runs, axis: stats.trim_mean(np.concatenate(runs, axis=-1), 0.25, axis=-1),
        method="percentile",
        random_state=0,
    ).confidence_interval
    row = row_of("mine", summary)
    assert row.iqm == pytest.approx(stats.trim_mean(scores, 0.25, axis=None))
    assert (row.iqm_low, row.iqm_high) == pytest.approx(tuple(expected), abs=0.015)


@pytest.mark.parametrize("episodes", [20, 600])
def test_a_baselines_interval_is_that_of_its_paired_episodes(episodes):
    """With scores far apart the middle two of four tasks count, and the interval has a closed form."""
    generator, tasks, variances = np.random.default_rng(2), [], []
    for score in (-5, 0.2, 0.8, 5):
        luck, gains = generator.normal(10, 3, episodes), generator.normal(score, 0.1, episodes)
        tasks.append(played(str(score), {"no-storage": luck, "genie": luck + 1, "mpc": luck + gains}))
        variances.append(gains.var(ddof=1) / episodes)
    row = row_of("mpc", summarised(tasks)[0])
    assert row.iqm_high - row.iqm_low == pytest.approx(1.96 * np.sqrt(variances[1] + variances[2]), rel=0.12)


def test_an_agent_stands_only_beside_those_that_played_the_same_tasks():
    tasks = [steady(f"easy {index}", mpc=0.9, dp=1, mine=[0.7, 0.8]) for index in range(3)]
    tasks += [steady(f"hard {index}", mpc=0.1, once=0.5) for index in range(2)] + [
        steady("no scale", genie=0, mpc=0)
    ]
    everywhere, easy = found = summarised(tasks)
    assert (len(everywhere.tasks), [row.agent for row in everywhere.rows]) == (5, ["mpc", "no-storage"])
    assert [(row.agent, round(row.iqm, 3)) for row in easy.rows] == [
        ("dp", 1),
        ("mpc", 0.9),
        ("mine", 0.75),
        ("no-storage", 0),
    ]
    table = tables.summary_table(Results("s", 1, "", False, {}, "", list(map(scored, tasks)), found))
    assert table.header == ["agent", "5 tasks", "3 tasks"] and table.rows[0][1].strip() == "–"
    assert table.notes[-1] == "The 3 tasks are easy 0, easy 1 and easy 2."


def test_where_the_genie_bets_the_capture_counts():
    rows = {"genie": 10, "forecast": 1, "perfect-forecast": 3, "mpc": 2}
    (summary,) = summarised([steady(str(index), **rows) for index in range(3)])
    assert row_of("mpc", summary).iqm == pytest.approx(0.5)


def test_a_missing_score_has_its_reason_and_a_useless_interval_is_left_out():
    assert (
        "There is no score: genie is not clearly 0.5 % above no-storage." in scored(steady("", genie=0)).notes
    )
    unsure = scored(played("", {"no-storage": [0, 0, 0], "genie": [1, 2, 30], "mpc": [1, 1, 1]}))
    assert (
        not unsure.has_scores
        and "There is no score: these episodes cannot tell genie from no-storage." in unsure.notes
    )
    wide = scored(played("", {"no-storage": [0, 0, 0], "genie": [2, 3, 4], "mpc": [3, 0, 1.5]}))
    assert (wide.rows[0].score, wide.rows[0].score_low, wide.rows[0].score_high) == (0.5, None, None)
    assert any(note.startswith("The score of mpc is a rough guess") for note in wide.notes)


def test_a_task_whose_capture_is_missing_does_not_count_by_its_score():
    rows = {"genie": 10, "forecast": 1, "perfect-forecast": 1, "mpc": 2}
    (summary,) = summarised([steady("bets", **rows), *(steady(name, mpc=0.5) for name in "abc")])
    assert summary.tasks == ["a", "b", "c"]
