"""`mpc` and the genie on the stacked markets: a year's time and memory, and their growth at ten times the slots."""

from __future__ import annotations

import functools
import os
import resource
import sys
import time

from speed.scaling import Work, peak_bytes
from speed.timing import alternating_cpu_seconds, duration
from wpp_agents import make_agent
from wpp_agents.bounds.genie import genie_profits
from wpp_gym import load_scenario
from wpp_gym.simulation.rollout import rollout
from wpp_gym.sources.episodes import draw_traces
from wpp_gym.support.compiling import working_seconds

EPISODES = 26
MOST_SECONDS, MOST_BYTES = 120, 1e9


def year() -> None:
    """It runs first, so that the process's peak memory is its own. Imports and any compiling count."""
    scenario = load_scenario("gb-v1" if "WPP_GYM_DATA" in os.environ else "markets-v1")
    traces = draw_traces(scenario, EPISODES, 0, "test")
    start = working_seconds()
    agent = make_agent("mpc", scenario)
    fitting = working_seconds() - start
    deciding = rollout(agent, scenario, traces).decision_seconds
    seconds = time.process_time()
    most_bytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )
    verdict = "met" if seconds < MOST_SECONDS and most_bytes < MOST_BYTES else "MISSED"
    print(
        f"mpc, a year of {scenario.name}: {duration(seconds)} and {most_bytes / 1e6:,.0f} MB for the whole process "
        f"(target {MOST_SECONDS} s and {MOST_BYTES / 1e6:,.0f} MB: {verdict}); fitting {duration(fitting)}, "
        f"{duration(deciding / traces[:, 0].size)} a decision in a batch of {EPISODES}",
        flush=True,
    )


def episode(player: str, slots: int) -> Work:
    scenario = load_scenario("markets-v1", episode_slots=slots)
    traces = draw_traces(scenario, 1, seed=0)
    if player == "genie":
        return functools.partial(genie_profits, scenario, traces)
    return functools.partial(rollout, make_agent(player, scenario), scenario, traces)


def main() -> None:
    year()
    for player, slots in (("genie", 672), ("mpc", 96)):
        works = [episode(player, each) for each in (slots, 10 * slots)]
        small, large = alternating_cpu_seconds(*works, repeats=3)
        less, more = (peak_bytes(functools.partial(episode, player, each)) for each in (slots, 10 * slots))
        print(
            f"{player} on markets-v1, slots {slots:,} → {10 * slots:,}: time × {large / small:.1f} "
            f"(to {duration(large)}), memory in arrays × {more / less:.1f} (to {more / 1e6:,.0f} MB)",
            flush=True,
        )


if __name__ == "__main__":
    main()
