import numpy as np
import pytest
from scipy import fft, signal, stats

from wpp_bench.scoring import statistics


def coverage(estimate, truth, trials=1500):
    generator = np.random.default_rng(0)
    return np.mean([each.low <= truth <= each.high for each in (estimate(generator) for _ in range(trials))])


@pytest.mark.parametrize("count", [2, 5, 200])
def test_the_interval_of_a_mean_is_students(count):
    values = np.random.default_rng(count).normal(3, 2, count)
    assert statistics.mean(values)[1:] == pytest.approx(
        tuple(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_one_episode_gives_no_interval():
    assert statistics.mean(np.array([4.0])) == (4.0, None, None)
    assert statistics.ratio(np.array([1.0]), np.array([4.0])) == (0.25, None, None)


def test_equal_values_have_an_interval_of_no_width():
    assert statistics.mean(np.full((2, 20), 3.0), consecutive=True) == (3, 3, 3)


@pytest.mark.parametrize(("one_sided", "p_value"), [(False, 0.05), (True, 0.10)])
def test_a_ratios_limits_are_where_a_paired_t_test_starts_to_reject(one_sided, p_value):
    generator = np.random.default_rng(1)
    below = generator.normal(10, 3, 12)
    above = 0.6 * below + generator.normal(2, 1, 12)
    estimate = statistics.ratio(above, below, one_sided=one_sided)
    assert estimate.low < above.mean() / below.mean() == pytest.approx(estimate.value)
    assert estimate.value < estimate.high
    for limit in estimate[1:]:
        assert stats.ttest_rel(above, limit * below).pvalue == pytest.approx(p_value)


def test_a_denominator_that_may_be_zero_gives_no_interval():
    assert statistics.ratio(np.ones(3), np.array([-1.0, 1, 3])) == (1, None, None)
    assert statistics.ratio(np.ones(3), -np.ones(3)) == (None, None, None)


def test_the_interval_covers_the_spread_over_training_seeds():
    def estimate(generator):
        return statistics.mean(generator.normal(0, 1, (3, 1)) + generator.normal(0, 1, 100))

    assert 0.92 < coverage(estimate, 0) < 0.98


def seasons(generator, count, correlation=0.6):
    """Neighbours correlate, and the first 20 only let the series forget its start."""
    return signal.lfilter([1], [1, -correlation], generator.normal(size=count + 20))[20:]


@pytest.mark.parametrize("count", [16, 26])
def test_consecutive_episodes_that_share_a_season_are_covered(count):
    def estimate(consecutive):
        return lambda generator: statistics.mean(seasons(generator, count), consecutive=consecutive)

    assert coverage(estimate(False), 0, trials=300) < 0.8
    assert 0.93 <= coverage(estimate(True), 0, trials=4000) < 0.97


def test_a_ratio_of_consecutive_episodes_is_covered():
    def estimate(generator):
        below = 20 + seasons(generator, 26)
        return statistics.ratio(0.5 * below + seasons(generator, 26), below, consecutive=True)

    assert 0.93 <= coverage(estimate, 0.5, trials=2000) < 0.97


def test_a_year_of_fortnights_has_the_interval_of_three_cosine_terms():
    values = seasons(np.random.default_rng(0), 26, correlation=0.9)
    margin = stats.t.ppf(0.975, 3) * np.sqrt(np.mean(fft.dct(values, norm="ortho")[1:4] ** 2) / 26)
    assert statistics.mean(values, consecutive=True).high == pytest.approx(values.mean() + margin)


def test_a_series_with_no_slow_swing_is_no_surer_than_independent_episodes():
    values = np.tile([1.0, -1, -1, 1], 6)
    assert statistics.mean(values, consecutive=True) == pytest.approx(statistics.mean(values))


@pytest.mark.parametrize("count", [4, 8, 15])
def test_few_consecutive_episodes_give_no_interval(count):
    values = 5 + seasons(np.random.default_rng(0), count)
    assert statistics.mean(values, consecutive=True) == (values.mean(), None, None)
    assert statistics.ratio(values, values, consecutive=True) == (1, None, None)
