"""Make every published table and picture of agents' results from the files in benchmarks/results.

    python scripts/publish_results.py [--standard DIR] [--transfer DIR] [--risk DIR]

Each DIR is the --out folder of a `wpp benchmark`, and replaces the stored results. docs/results.md has the commands.
In a page, what stands between `<!-- results: NAME -->` and `<!-- end of results -->` is replaced by the block NAME.
"""

from __future__ import annotations

import argparse
import dataclasses
import hashlib
import json
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from wpp_agents.rl.recipes import ALGOS
from wpp_bench.report import charts, tables
from wpp_bench.report.leaderboard import SCENARIOS, leaderboard_table
from wpp_bench.scoring import statistics
from wpp_bench.scoring.results import Results, Row, TaskResult, json_text, load_results
from wpp_bench.suites.suite import FORECAST, PERFECT_FORECAST, Changes, load_suite
from wpp_bench.support import text
from wpp_gym.rules import CASH_LABELS
from wpp_gym.support.files import write_atomically

ROOT = Path(__file__).parents[1]
STANDARD, TRANSFER, RISK, REPLAY, LEADS = (
    f"benchmarks/results/{name}.json"
    for name in ("standard", "transfer", "risk", "standard-replay", "standard-leads")
)
PAGES = ("docs/results.md", "README.md")

_BLOCK = re.compile(r"(<!-- results: (\S+) -->\n).*?(<!-- end of results -->)", re.DOTALL)
_MPCS = ("mpc", "stochastic-mpc")
_HEADLINE_AGENTS = ("tuned-mpc", "stochastic-mpc", "mpc", "pathwise", "ppo", "dp")


def markdown(columns: dict[str, list[str]], text_columns: int = 1) -> str:
    """Columns without a figure are left out."""
    return _with_minus_signs(tables.TextTable.of("", columns, []), text_columns)


def _with_minus_signs(table: tables.TextTable, text_columns: int = 1) -> str:
    return re.sub(r"-(?=\d)", "−", table.markdown(text_columns, is_markup=True))


def _rows(task: TaskResult) -> dict[str, Row]:
    return {row.agent: row for row in task.rows if row.profit is not None}


def _name(task: TaskResult) -> str:
    capacity = task.overrides.get("battery_mwh")
    return f"`{task.scenario}`" + ("" if capacity is None else f", {capacity:,} MWh")


def _is_learner(row: Row) -> bool:
    return any("learning_curve" in run for run in row.runs)


def _agents(results: Results) -> list[str]:
    """By how far each is, on average, behind the best on its tasks."""
    lags: dict[str, list[float]] = {}
    for task in results.tasks:
        for row in task.scored_agents:
            lags.setdefault(row.agent, []).append((task.rows[0].genie_share or 0) - (row.genie_share or 0))
    return sorted(lags, key=lambda agent: sum(lags[agent]) / len(lags[agent]))


def _grid(
    tasks: Sequence[TaskResult], agents: Sequence[str], cell: Callable[[TaskResult, Row], str]
) -> dict[str, list[str]]:
    return {
        f"`{agent}`": [cell(task, row) if (row := _rows(task).get(agent)) else text.MISSING for task in tasks]
        for agent in agents
    }


def _score(task: TaskResult, row: Row) -> str:
    figure = text.scaled(getattr(row, task.measure or "score"))
    return f"**{figure}**" if row == task.scored_agents[0] else figure


def _best_gap(task: TaskResult) -> str:
    gaps = [row.gap_at_most for row in task.scored_agents if row.gap_at_most is not None]
    return text.at_most_percent(min(gaps, default=None))


def headline(results: Results) -> str:
    table = leaderboard_table(results.tasks, _HEADLINE_AGENTS)
    tasks = [next(task for task in results.tasks if task.scenario == name) for name in SCENARIOS]
    rows = [[f"`{agent}`", *figures] for agent, *figures in table.rows]
    footer = [["**Certified gap**", *map(_best_gap, tasks)]]
    return _with_minus_signs(dataclasses.replace(table, rows=rows, footer=footer))


def scores(results: Results) -> str:
    tasks = results.tasks
    columns = {
        "Task (episodes)": [f"{_name(task)} ({task.episodes})" for task in tasks],
        "1 is": [
            PERFECT_FORECAST if task.measure == "capture" else str(task.tightest_bound) for task in tasks
        ],
        "Certified gap": list(map(_best_gap, tasks)),
    }
    return markdown(columns | _grid(tasks, _agents(results), _score), 2)


def summary(results: Results) -> str:
    if (table := tables.summary_table(results)) is None:
        return markdown({})
    agents, *figures = map(list, zip(*table.rows, strict=True))
    columns = {
        "Agent": [f"`{agent}`" for agent in agents],
        **dict(zip(table.header[1:], figures, strict=True)),
    }
    return "\n\n".join([markdown(columns), *table.notes[1:]])


def _with_margin(value: float, low: float | None, high: float | None, sign: str) -> str:
    return text.money(value, sign) + ("" if low is None else f" {text.margin(low, high)}")


def _money(row: Row, name: str, sign: str = "") -> str:
    return _with_margin(*(getattr(row, f"{name}{end}") for end in ("", "_low", "_high")), sign=sign)


def learner_leads(results: Results) -> str:
    tasks = [task for task in results.tasks if any(map(_is_learner, task.rows))]
    trained = [agent for agent in _agents(results) if agent in ALGOS]
    columns = {
        "Task": list(map(_name, tasks)),
        "Baseline": [f"`{task.compared_with}`" for task in tasks],
        "Its profit": [text.money(_rows(task)[str(task.compared_with)].profit) for task in tasks],
    }
    return markdown(columns | _grid(tasks, trained, lambda _, row: _money(row, "difference", "+")), 2)


def tuned_leads(leads: dict[str, dict[str, list[float]]]) -> str:
    columns = {"Task": [f"`{task}`" for task in leads]}
    for mpc in _MPCS:
        found = [by_mpc[mpc] for by_mpc in leads.values()]
        columns[f"Over `{mpc}`"] = [_with_margin(*estimate, sign="+") for estimate in found]
    return markdown(columns)


def transfer(results: Results) -> str:
    pairs = [(task, row) for task in results.tasks for row in task.rows if row.transfer_loss is not None]
    columns = {
        "Task": [_name(task) for task, _ in pairs],
        "Agent": [f"`{row.agent}`".replace(" from ", "` from `") for _, row in pairs],
        "Profit": [text.money(row.profit) for _, row in pairs],
        "Lost in transfer": [_money(row, "transfer_loss") for _, row in pairs],
    }
    return markdown(columns, 2)


def stacked_money(results: Results) -> str:
    pairs = [
        (task, row)
        for task in results.tasks
        if task.measure == "capture"
        for row in _rows(task).values()
        if row.agent not in ("random", "balance")
    ]
    rows = [row for _, row in pairs]
    captures = tables.with_intervals([(row.capture, row.capture_low, row.capture_high) for row in rows])
    columns = {
        "Task": [_name(task) for task, _ in pairs],
        "Row": [f"`{row.agent}`" for row in rows],
        "Capture": [capture.replace("(?)", "") for capture in captures],
        "Profit": [_money(row, "profit") for row in rows],
        **{label: [text.money(getattr(row, part)) for row in rows] for part, label in CASH_LABELS.items()},
        "Bets": [text.percent(row.bet_share) for row in rows],
    }
    return markdown(columns, 2)


def worst_days(results: Results) -> str:
    figures = _grid(results.tasks, _agents(results), lambda _, row: text.money(row.worst_days))
    return markdown({"Task": list(map(_name, results.tasks))} | figures)


def versions(results: Results) -> str:
    libraries = ", ".join(f"{library} {version}" for library, version in results.versions.items())
    return f"These figures are of version {results.suite_version} of the suite, played with {libraries}."


BLOCKS: dict[str, Callable[[Any], str]] = {
    "headline": headline,
    "summary": summary,
    "scores": scores,
    "learners": learner_leads,
    "tuned": tuned_leads,
    "transfer": transfer,
    "stacked": stacked_money,
    "worst-days": worst_days,
    "versions": versions,
}


def texts(root: Path) -> dict[Path, str]:
    """What each text file should hold."""
    results = load_results(root / STANDARD)
    others = {"transfer": load_results(root / TRANSFER), "tuned": json.loads((root / LEADS).read_text())}
    shown = dict.fromkeys(BLOCKS, results) | others
    made = {(root / STANDARD).with_suffix(".txt"): tables.results_text(results) + "\n"}
    for page in PAGES:
        made[root / page] = _BLOCK.sub(
            lambda found: f"{found[1]}\n{BLOCKS[found[2]](shown[found[2]])}\n\n{found[3]}",
            (root / page).read_text(encoding="utf-8"),
        )
    return made


def pictures(root: Path) -> dict[Path, tuple[Callable[[list[TaskResult]], Figure | None], Results]]:
    """Each picture's chart, and what it shows."""
    sources = {"leaderboard": (charts.leaderboard, STANDARD), "risk": (charts.risk_chart, RISK)}
    return {
        root / f"docs/images/{name}.png": (chart, load_results(root / source))
        for name, (chart, source) in sources.items()
    }


def stamp(results: Results) -> str:
    """Kept in a picture to tell what it shows, because its pixels differ between versions of matplotlib."""
    profits = [(task.label, row.agent, row.profit) for task in results.tasks for row in task.rows]
    return hashlib.sha256(repr(profits).encode()).hexdigest()


def check_is_whole(results: Results, name: str) -> None:
    """That these are of the suite as it ships: all of its agents, and no others."""
    suite = load_suite(name, Changes())
    labels = [task.label for task in results.tasks]
    if (results.suite, results.suite_version, labels) != (
        name,
        suite.version,
        [task.label for task in suite.tasks],
    ):
        raise ValueError(f"These are no results of version {suite.version} of the suite {name}.")
    if results.modified or results.failures:
        raise ValueError("The suite was modified, or an agent failed.")
    for task, result in zip(suite.tasks, results.tasks, strict=True):
        played = {row.agent for row in result.rows if row.is_agent}
        if others := (played ^ {one.label for one in task.entrants}) - {FORECAST}:
            raise ValueError(
                f"{task.label} differs from the suite in {', '.join(sorted(others))}. Give no --agents."
            )


def first_profits(folder: Path) -> dict[str, Any]:
    """Each agent's first episode, by task. A test plays it again, and so notices any change in an agent."""
    first = (
        pd.read_csv(folder / "episodes.csv").dropna(subset="forward_cash").groupby(["task", "agent"]).first()
    )
    return {task: profits[task].round(2).to_dict() for task, profits in first.profit.groupby("task")}


def leads_over_mpcs(folder: Path) -> dict[str, Any]:
    """Paired, by task. Results hold an agent's difference from the best baseline alone."""
    episodes, leads = pd.read_csv(folder / "episodes.csv"), {}
    for task in load_results(folder).tasks:
        if "tuned-mpc" in _rows(task):
            profits = episodes[episodes.task == task.label].pivot(
                index="seed", columns="agent", values="profit"
            )
            # On real data the seeds wrap round the days.
            in_time = profits.set_index(profits.index % task.episodes).sort_index()
            is_real = task.data_sha256 is not None
            leads[task.label] = {
                mpc: statistics.mean((in_time["tuned-mpc"] - in_time[mpc]).to_numpy(), consecutive=is_real)
                for mpc in _MPCS
            }
    return leads


def publish(root: Path) -> None:
    for path, content in texts(root).items():
        write_atomically(path, content)
    for path, (chart, results) in pictures(root).items():
        write_atomically(path, charts.picture(chart(results.tasks), "png", stamp(results)))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--standard", type=Path, metavar="DIR", help="a run of the suite standard")
    parser.add_argument("--transfer", type=Path, metavar="DIR", help="a run of the suite transfer")
    parser.add_argument("--risk", type=Path, metavar="DIR", help="a run with --imbalance-costs")
    arguments = parser.parse_args()
    try:
        for name, file in (("standard", STANDARD), ("transfer", TRANSFER)):
            if folder := getattr(arguments, name):
                check_is_whole(results := load_results(folder), name)
                write_atomically(ROOT / file, results.to_json())
        if arguments.standard:
            write_atomically(ROOT / REPLAY, json_text(first_profits(arguments.standard)))
            write_atomically(ROOT / LEADS, json_text(leads_over_mpcs(arguments.standard)))
        if arguments.risk:
            if charts.risk_chart((results := load_results(arguments.risk)).tasks) is None:
                raise ValueError(f"{arguments.risk} holds no run with --imbalance-costs.")
            write_atomically(ROOT / RISK, results.to_json())
        publish(ROOT)
        shown = {name for page in texts(ROOT).values() for _, name, _ in _BLOCK.findall(page)}
        if unused := sorted(BLOCKS.keys() - shown):
            raise ValueError(f"No page has the marker <!-- results: {unused[0]} -->. All else is written.")
    except (ValueError, OSError) as mistake:
        parser.error(str(mistake))


if __name__ == "__main__":
    main()
