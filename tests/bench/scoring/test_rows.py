import pytest

import wpp_bench
from wpp_gym import load_scenario


def test_the_episode_that_real_data_starts_at_changes_no_interval(real_data):
    scenario = load_scenario("dk2", episode_slots=240)
    first, later = (wpp_bench.compare({}, scenario, seed=seed, baselines=["forecast"]) for seed in (0, 11))
    for column in ("profit_low", "difference_high", "score_low"):
        assert later[column].tolist() == pytest.approx(first[column].tolist())


def test_few_real_episodes_keep_their_figures_and_say_why_there_is_no_interval(real_data):
    table = wpp_bench.compare({}, "dk1", baselines=["balance"])
    assert table.score.notna().all() and table[["profit_low", "score_low"]].isna().all(axis=None)
    assert any(note.startswith("There are no intervals: 8 consecutive") for note in table.attrs["notes"])
