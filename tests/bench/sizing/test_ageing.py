import numpy as np
import pytest

from wpp_bench.sizing.ageing import NO_AGEING, Ageing, count_cycles, faded_values
from wpp_bench.sizing.finance import CashFlow, Finance


def test_cycle_counts_match_the_example_of_astm_e1049():
    depths, counts = count_cycles(np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2]))
    assert dict(zip(depths, counts, strict=True)) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1.0, 9: 0.5}


def test_full_cycles_are_half_of_all_movement_with_pauses_too():
    levels = np.random.default_rng(0).normal(0.5, 0.6, 500).clip(0, 1).repeat(2)
    depths, counts = count_cycles(levels)
    assert depths @ counts == pytest.approx(np.abs(np.diff(levels)).sum() / 2, rel=1e-6)


def test_an_idle_battery_ages_by_the_calendar_alone():
    assert Ageing(calendar_fade=0.02).fade(*count_cycles(np.zeros(9))) == 0.02


def test_shallow_cycles_wear_less():
    ageing = Ageing(calendar_fade=0, fade_per_1000_cycles=0.1, depth_exponent=2)
    assert ageing.fade(np.array([0.5, 1.0]), np.array([400, 100])) == pytest.approx(0.02)


def test_the_defaults_follow_their_source_over_fifteen_years():
    # BLAST-Lite's 250 Ah LFP cell at 25 °C, half full, and 0.5 C, where the anode stands at 0.1233 V.
    kelvin, days = 298.15, 15 * 365
    by_age = 8.37e4 * np.exp((-5.21e3 - 3.56e3 * 0.1233) / kelvin) * days**0.526
    for depth in (0.8, 1.0):
        by_cycles = (4.38e-8 + 1.55e-8 * depth + 1.68e-7 * 0.5) * np.exp(2.19e3 / kelvin) * days**0.828
        fade = Ageing().fade(np.array([depth]), np.array([365 / depth]))
        assert 15 * fade == pytest.approx(by_age + by_cycles, rel=0.02)


def test_a_life_ends_within_its_year_and_exactly_on_one():
    ageing = Ageing(end_of_life=0.7)
    np.testing.assert_allclose(ageing.life(0.12, 4), [[1, 1, 0.5, 0], [0.94, 0.82, 0.73, 0.7]])
    assert ageing.lasting_years(0.03) == 10


def test_below_the_aged_size_a_battery_earns_in_proportion():
    life = Ageing(end_of_life=0).life(0.5, 3)
    np.testing.assert_allclose(
        faded_values(life, np.array([100.0]), np.array([84.0])), [[84 + 16 / 6], [30], [0]]
    )


@pytest.mark.parametrize("interest", [-0.02, 0, 0.07])
def test_with_no_ageing_the_net_present_value_is_the_annuity_formula(interest):
    finance, value = Finance(upkeep=0.02, life_years=20, interest=interest), np.array([90.0, 140.0])
    life = NO_AGEING.life(NO_AGEING.fade(np.ones(1), np.array([365])), 20)
    flow = CashFlow(finance, 1_000, faded_values(life, value, 0 * value), *life)
    annuity = (1 - (1 + interest) ** -20) / interest if interest else 20
    np.testing.assert_allclose(flow.net_present_value, annuity * (value - 20) - 1_000)
    np.testing.assert_allclose(flow.break_even_investment, annuity * value / (1 + 0.02 * annuity))


@pytest.mark.parametrize(
    ("investment", "cash", "rate", "payback_year"),
    [
        (100, [110], 0.1, 1),
        (100, [0, 121, 0], 0.1, 2),
        (100, [50, 50], 0, 2),
        (100, [0, 64], -0.2, None),
        (100, [8] * 200, 0.08, 13),
        (100, [230, -132], 0.2, 1),  # 10 % is a root as well
        (100, [-5, -5], None, None),
        (100, [0, 0], None, None),
        (0, [5], None, 1),
    ],
)
def test_the_internal_rate_of_return_and_the_payback_year(investment, cash, rate, payback_year):
    flow = CashFlow(Finance(), investment, np.array(cash, dtype=float)[:, None], *np.ones((2, len(cash))))
    assert flow.internal_rate_of_return == (None if rate is None else pytest.approx(rate, abs=1e-6))
    assert flow.payback_year == payback_year
