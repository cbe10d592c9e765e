"""The genie beside the same problem in HiGHS: a year of hours with a lossy battery."""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import linprog

from speed.highs import planner_lp
from speed.timing import alternating_cpu_seconds, report
from wpp_agents import genie
from wpp_agents.bounds.genie import known_terms
from wpp_gym import Trace, load_scenario
from wpp_gym.rules import Rules
from wpp_gym.sources.episodes import draw_traces


def main() -> None:
    scenario = load_scenario("day-ahead", episode_slots=8760)
    # Without negative prices, so that both solve exactly the same problem.
    series = np.maximum(draw_traces(scenario, 1, seed=0)[0, :4], 0)
    trace, rules = Trace(*series), Rules.of(scenario)
    program = planner_lp(rules, known_terms(scenario, series), scenario.plant.initial_mwh)
    profit, optimum = genie(scenario, trace).profit, -linprog(**program).fun
    if not math.isclose(profit, optimum, rel_tol=1e-7):
        raise SystemExit(f"The genie's {profit} is not the LP's {optimum}.")
    calls = 20
    ours, peer = alternating_cpu_seconds(
        lambda: [genie(scenario, trace).profit for _ in range(calls)], lambda: linprog(**program)
    )
    report("genie, 8,760 slots", ours / calls, "HiGHS, not counting the LP's set-up", peer, 500)


if __name__ == "__main__":
    main()
