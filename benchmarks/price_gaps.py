"""How the baselines bet in simulated single-price markets whose true price gap is known: `python -m price_gaps`.

docs/agents.md quotes its table. The tests use the same markets.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.special import ndtr

from wpp_agents import make_agent
from wpp_bench.scoring.statistics import t_quantile
from wpp_gym import Scenario, load_scenario
from wpp_gym.rules import CASH, EXPORT, IMBALANCE
from wpp_gym.simulation.rollout import rollout
from wpp_gym.support.arrays import Floats

PRICE = 50.0
_SPIKE_ODDS, _SPIKE_HOURS, _SPIKE_PRICE = 1 / (30 * 24), 3, 10 * PRICE
_EPISODES, _EPISODE_DAYS = 8, 14
AGENTS = ("no-storage", "balance", "mpc", "stochastic-mpc")
MARKETS: dict[str, dict[str, float]] = {
    "No gap": {},
    "No gap, fee of 0.1": {"fee": 0.1},
    "No gap, dual prices in every other month": {"dual_days": 30},
    "A gap of 10": {"gap": 10},
}


def history(days: int, seed: int, gap: float = 0.0, fee: float = 0.0, dual_days: float = 0) -> pd.DataFrame:
    """Hourly data in which the forward price exceeds the real-time one by `gap` on average.

    Their difference has heavy tails, persists for hours and for days, and spikes about once a month. So in most
    weeks the forward price looks too high, whatever `gap` is.
    """
    rng, hours = np.random.default_rng(seed), 24 * days

    def persistent(correlation: float, shocks: Floats) -> Floats:
        scale = np.sqrt(1 - correlation**2)
        start = correlation * rng.normal(size=1)
        return np.asarray(lfilter([scale], [1, -correlation], shocks, zi=start)[0])

    weather, error, level, regime = (persistent(c, rng.normal(size=hours)) for c in (0.97, 0.8, 0.99, 0.99))
    forward = PRICE + 8 * level - 10 * np.cos(2 * np.pi * (np.arange(hours) - 4) / 24)
    spikes = (rng.random(hours) < _SPIKE_ODDS) * rng.pareto(3, hours) * 2 * _SPIKE_PRICE
    spikes = np.convolve(spikes, np.ones(_SPIKE_HOURS))[:hours] - _SPIKE_ODDS * _SPIKE_HOURS * _SPIKE_PRICE
    realtime = forward - gap + 6 * persistent(0.7, rng.standard_t(3, hours)) + 2 * regime + spikes
    dual = np.arange(hours) // (24 * dual_days) % 2 == 1 if dual_days else False
    return pd.DataFrame(
        {
            "time": pd.date_range("2024-01-01", periods=hours, freq="h", tz="UTC"),
            "wind_mw": 100 * ndtr(weather + 0.3 * error - 0.5),
            "forward_price": forward,
            "buy_price": np.where(dual, np.maximum(realtime, forward), realtime) + fee,
            "sell_price": np.where(dual, np.minimum(realtime, forward), realtime) - fee,
            "wind_forecast_mw": 100 * ndtr((weather - 0.5) / np.hypot(1, 0.3)),
            "price_forecast": forward + rng.normal(0, 3, hours),
        }
    )


def auction(data: pd.DataFrame, **fields: Any) -> Scenario:
    """The plant and market of `day-ahead`. The first two thirds of the data are `train`."""
    return load_scenario("dk2", data=data, price_scale=PRICE, **fields)


def fresh_traces(episodes: int, seed: int, **market: float) -> Floats:
    series = history(episodes * _EPISODE_DAYS, seed, **market).drop(columns="time").to_numpy()
    return np.ascontiguousarray(series.reshape(episodes, -1, series.shape[1]).swapaxes(1, 2))


def _play(days: int, seed: int, market: dict[str, float]) -> list[float]:
    """`no-storage`'s mean distance from `forecast`'s bids in MW, and each agent's profit over `forecast`'s in %."""
    scenario, traces = (
        auction(history(days, 2 * seed, **market)),
        fresh_traces(_EPISODES, 2 * seed + 1, **market),
    )
    played = [
        rollout(make_agent(name, scenario), scenario, traces, record=True) for name in ("forecast", *AGENTS)
    ]
    flows = np.array([each.flows for each in played])
    sold_mw = flows[:2, ..., EXPORT] - flows[:2, ..., IMBALANCE]
    profits = flows[..., CASH].sum(axis=(1, 2))
    return [np.abs(sold_mw[1] - sold_mw[0]).mean(), *(100 * (profits[1:] / profits[0] - 1))]


def main(histories: int = 8) -> None:
    print("| Market | Days | Distance in MW: mean, most |", " | ".join(f"`{name}`" for name in AGENTS), "|")
    for name, market in MARKETS.items():
        for days in (42, 182, 730):
            rows = np.array([_play(days, days * 100 + seed, market) for seed in range(histories)])
            means = rows.mean(axis=0)
            doubts = t_quantile(histories - 1) * rows.std(axis=0, ddof=1) / np.sqrt(histories)
            gains = " | ".join(
                f"{mean:+.1f} ± {doubt:.1f}" for mean, doubt in zip(means[1:], doubts[1:], strict=True)
            )
            print(f"| {name} | {days} | {means[0]:.1f}, {rows[:, 0].max():.1f} | {gains} |", flush=True)


if __name__ == "__main__":
    main()
