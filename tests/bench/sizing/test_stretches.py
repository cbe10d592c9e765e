import contextlib
import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import wpp_gym
from wpp_agents import Agent, Decision
from wpp_bench.entrants.players import Player
from wpp_bench.scoring import statistics
from wpp_bench.sizing.jobs import DailyCashJob
from wpp_bench.sizing.stretches import Stretches
from wpp_gym.sources.episodes import long_series
from wpp_gym.sources.held import HeldData
from wpp_gym.trace import FORWARD

DAY = 4
PRICES = ["forward_price", "buy_price", "sell_price"]
FIELDS = {"slot_hours": 6, "batch_slots": DAY, "lead_slots": 3, "gate_slot": 1, "episode_slots": 2 * DAY}
FIELDS |= {"wind_mw": 10, "battery_mwh": 1, "charge_efficiency": 1, "discharge_efficiency": 1, "wear_cost": 0}


def farm(prices, left_out=()):
    """From prices [day, slot], without the days that are `left_out`."""
    times = pd.date_range("2023-01-01", periods=prices.size, freq="6h", tz="UTC")
    columns = dict.fromkeys(PRICES, prices.ravel())
    data = pd.DataFrame(columns | {"wind_mw": 10.0}, times)
    if left_out:
        kept = ~np.isin(np.arange(prices.size) // DAY, left_out)
        data = data.assign(after_cut=(kept & ~np.append(True, kept[:-1])).astype(int))[kept]
    return wpp_gym.load_scenario("day-ahead", data=data, forecasts=False, **FIELDS)


def numbered(days, left_out=()):
    """A farm whose price is the number of its calendar day."""
    return farm(np.arange(days, dtype=float).repeat(DAY), left_out)


@pytest.mark.parametrize(("days", "left_out"), [(30, ()), (400, ()), (200, (3, 50, 51, 52, 54, 120, 198))])
def test_each_day_counts_once_and_a_gap_away_from_all_that_its_policy_is_fitted_on(days, left_out):
    scenario = numbered(days, left_out)
    stretches, counted = Stretches.of([scenario], None, 1, 0), []
    gap_days = min(14, (days - len(left_out)) // 10)
    for fold in stretches.folds:
        fitted = long_series(stretches.fitting(scenario, fold))[FORWARD, ::DAY]
        episodes = np.concatenate(list(stretches.traces(scenario, fold)))[:, FORWARD, ::DAY]
        for stretch, episode in zip(fold.counted, episodes, strict=True):
            played = episode[stretches.run_up_days :][: len(stretch)]
            counted += played.tolist()
            assert np.abs(played[:, None] - fitted).min() > gap_days
            # Any other day of an episode is the average one, or lies between the same two cuts.
            real = episode[~np.isclose(episode, fitted.mean())]
            assert set(np.diff(real)) <= {0, 1}
        assert len(fitted) > 0.45 * days
    assert counted == [day for day in range(days) if day not in left_out]


def test_short_data_falls_back_on_its_test_split_unless_all_days_were_asked_for():
    stretches = Stretches.of([numbered(12)], None, 1, 0)
    assert (stretches.split, stretches.day_numbers) == ("test", [8, 9, 10, 11])
    with pytest.raises(ValueError, match="needs 30 of them, but it has 12"):
        Stretches.of([numbered(12)], "all", 1, 0)


class BestSlots(Agent):
    """Charges in the morning's slot that was cheapest in `train`, and discharges in the afternoon's dearest."""

    def __init__(self, scenario):
        super().__init__(scenario)
        prices = long_series(scenario)[FORWARD].reshape(-1, DAY).mean(axis=0)
        self.first, self.last = prices[:2].argmin(), 2 + prices[2:].argmax()

    def decide(self, known):
        return Decision(
            0 * known.wind_mw, 1.0 * (self.first <= known.slot_of_day) * (known.slot_of_day < self.last)
        )


class Fitted(Player):
    def identity(self):
        return {}

    def build(self, scenario):
        return contextlib.nullcontext(BestSlots(scenario))


def test_the_value_from_all_days_is_unbiased_and_its_interval_covers():
    """The afternoon is dearer by 40, plus a swing that lasts for days. Whichever slots are chosen, 1 MWh earns that.

    A fit that had seen the played days would also earn their noise: 2 × 150 / √(π × 224) = 11 more a day.
    """
    generator, days, estimates = np.random.default_rng(0), 224, []
    blank = numbered(days)
    history = blank.source.held().history  # Reading a DataFrame each time would double the test's time.
    for _ in range(30):
        swing = lfilter([15], [1, -0.8], generator.normal(size=days + 30))[30:]
        prices = 1_000 + np.outer(40 + swing, [0, 0, 1, 1]) + generator.normal(0, 150, (days, DAY))
        columns = history.columns | dict.fromkeys(PRICES, prices.ravel())
        scenario = wpp_gym.load_scenario(blank, data=HeldData(dataclasses.replace(history, columns=columns)))
        stretches = Stretches.of([scenario], None, 1, 0)
        cash = DailyCashJob("", scenario, stretches, Fitted()).run().arrays["cash"]
        without_battery = 10 * 6 * prices.sum(axis=1)
        estimates.append(statistics.mean(stretches.yearly(cash - without_battery) / 365, consecutive=True))
    values, lows, highs = np.array(estimates).T
    assert abs(values.mean() - 40) < 2.5 * values.std(ddof=1) / np.sqrt(len(values)) < 10
    assert ((lows < 40) & (highs > 40)).mean() >= 0.93
