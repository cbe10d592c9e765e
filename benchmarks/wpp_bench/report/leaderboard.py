"""The leaderboard: a row for each agent, with one measure that means the same on every task."""

from __future__ import annotations

from collections.abc import Sequence

from wpp_bench.entrants.lineup import ANCHOR
from wpp_bench.report.tables import TextTable
from wpp_bench.scoring.results import TaskResult
from wpp_bench.support import text

#: The scenarios of the columns. Each stands for its first task in the suite `standard`.
SCENARIOS = ("paper", "day-ahead", "markets-v1", "gb-v1", "be")


def extra_profit(task: TaskResult, agent: str) -> str:
    """How much more it earns than the best bidding rule without a battery."""
    profits = {row.agent: row.profit for row in task.scored_agents}
    profit, without = profits.get(agent), profits.get(ANCHOR)
    return text.MISSING if profit is None or not without else f"{100 * (profit / without - 1):+z.1f} %"


def leaderboard_table(tasks: Sequence[TaskResult], agents: Sequence[str]) -> TextTable:
    first = {task.scenario: task for task in reversed(tasks)}
    rows = [
        [agent, *(extra_profit(first[name], agent) if name in first else text.MISSING for name in SCENARIOS)]
        for agent in agents
    ]
    return TextTable("", ["Agent", *SCENARIOS], rows, [], [])
