"""The table of docs/mpc.md: what each step from `forecast` to the whole of `mpc` adds on `gb-v1`'s test year."""

from __future__ import annotations

from typing import Any

import numpy as np

from wpp_agents import make_agent
from wpp_agents.mpc import Expected, Mpc
from wpp_bench import evaluate
from wpp_bench.scoring import statistics
from wpp_gym import load_scenario
from wpp_gym.simulation.knowledge import Knowledge


class WithoutAuctionBets(Mpc):
    """Expects no gap between the prices of a slot whose forward price is still to be set."""

    def expect(self, known: Knowledge) -> Expected:
        expected = super().expect(known)
        closed = self.scenario.market.lead_slots + known.slots_to_gate[:, None]
        is_open = np.arange(expected.forward_price.shape[1]) >= closed
        for price in (expected.intraday_price, expected.buy_price, expected.sell_price):
            price[is_open] = expected.forward_price[is_open]
        return expected


STEPS: list[tuple[str, Any, dict[str, float]]] = [
    ("`forecast`", "forecast", {}),
    (
        "Better bids, and curtailment",
        WithoutAuctionBets,
        {"battery_mwh": 0, "intraday_mw": 0, "reserve_mw": 0},
    ),
    ("The battery, in the auction and in real time", WithoutAuctionBets, {"intraday_mw": 0, "reserve_mw": 0}),
    ("Intraday trade", WithoutAuctionBets, {"reserve_mw": 0}),
    ("Reserve", WithoutAuctionBets, {}),
    ("Bets in the auction, which makes it `mpc`", "mpc", {}),
    ("Counting on news, which makes it `stochastic-mpc`", "stochastic-mpc", {}),
]


def main() -> None:
    profits = []
    for _, agent, fields in STEPS:
        scenario = load_scenario("gb-v1", **fields)
        policy = make_agent(agent, scenario) if isinstance(agent, str) else agent(scenario)
        profits.append(evaluate(policy, scenario).profit)
    print("| Step | Adds, in 1,000 GBP | 95 % interval |\n|---|---:|---:|")
    for (label, _, _), added in zip(STEPS[1:], np.diff(profits, axis=0), strict=True):
        total = statistics.mean(added * len(added) / 1000, consecutive=True)
        print(f"| {label} | {total.value:,.0f} | {total.low:,.0f} to {total.high:,.0f} |")
    print("\nTotals:", *(f"{each.sum():,.0f}" for each in profits))


if __name__ == "__main__":
    main()
