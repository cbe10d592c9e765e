"""Time and memory at ten times the episodes, the copies and the slots. Linear growth gives ratios near 10."""

from __future__ import annotations

import functools
import multiprocessing
import resource
import sys
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

from speed.stepping import vector_steps
from speed.timing import alternating_cpu_seconds, cpu_seconds
from wpp_agents import genie, make_agent
from wpp_bench import evaluate
from wpp_gym import Trace, load_scenario
from wpp_gym.sources.episodes import draw_traces

Work = Callable[[], object]
_MOST_EVALUATION_BYTES = 10**9


def peak_bytes(prepare: Callable[[], Work]) -> int:
    """The most that is allocated at once, set-up included. NumPy's and numba's arrays are both traced."""
    tracemalloc.start()
    prepare()()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def episode(copies: int, slots: int, env_id: str = "WindStorage-v0") -> Work:
    return vector_steps(env_id, slots + 1, copies, episode_slots=slots)


def plan(slots: int) -> Work:
    scenario = load_scenario("day-ahead", episode_slots=slots)
    return functools.partial(genie, scenario, Trace(*draw_traces(scenario, 1, seed=0)[0]))


def evaluation(episodes: int) -> tuple[float, int]:
    """CPU seconds, and the whole process's peak of resident bytes."""
    agent = make_agent("random", "paper")
    evaluate(agent, "paper", episodes=1)
    seconds = cpu_seconds(lambda: evaluate(agent, "paper", episodes), repeats=1, warm_up=False)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


def report_evaluating() -> None:
    # A process for each, because a peak never falls.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as pool:
        (short, less), (long, more) = pool.map(evaluation, (10_000, 100_000))
    print(
        f"evaluate, episodes 10,000 → 100,000: time × {long / short:.1f} (to {long:.0f} s), "
        f"peak memory × {more / less:.2f} (to {more / 1e6:,.0f} MB; "
        f"target under {_MOST_EVALUATION_BYTES / 1e6:,.0f} MB: {'met' if more < _MOST_EVALUATION_BYTES else 'MISSED'})"
    )


def main() -> None:
    report_evaluating()
    cases: list[tuple[str, int, Callable[[int], Work]]] = [
        ("vector env, copies", 1024, lambda copies: episode(copies, 1000)),
        ("vector env, slots", 1000, lambda slots: episode(1024, slots)),
        (
            "vector env with all markets, slots",
            672,
            lambda slots: episode(256, slots, "WindStorageMarkets-v1"),
        ),
        ("genie, slots", 8_760, plan),
        ("genie, slots", 87_600, plan),
    ]
    for name, size, prepare in cases:
        small, large = alternating_cpu_seconds(prepare(size), prepare(10 * size), repeats=3)
        less, more = (peak_bytes(functools.partial(prepare, each)) for each in (size, 10 * size))
        print(
            f"{name} {size:,} → {10 * size:,}: time × {large / small:.1f}, "
            f"memory × {more / less:.1f} (to {more / 1e6:,.0f} MB)",
            flush=True,
        )


if __name__ == "__main__":
    main()
