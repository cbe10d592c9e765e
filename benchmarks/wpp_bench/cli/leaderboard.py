"""`wpp leaderboard`: an agent's row, and all that is needed to repeat it."""

from __future__ import annotations

import dataclasses
import json
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wpp_bench.cli.options import WorkersOption

if TYPE_CHECKING:
    from wpp_bench.scoring.results import Results
    from wpp_bench.suites.suite import Suite

_AGENT_HELP = (
    "module:factory, a folder from `wpp train`, or a baseline. {scenario} in it stands for each task's name."
)


def leaderboard(
    agent: Annotated[str, typer.Argument(help=_AGENT_HELP, show_default=False)],
    name: Annotated[str | None, typer.Option(help="The row's name.", show_default="AGENT")] = None,
    tasks: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Only these columns.", show_default="all five")
    ] = None,
    workers: WorkersOption = None,
) -> None:
    """Print an agent's row for the leaderboard, and all that is needed to repeat it."""
    from wpp_bench import suite_run
    from wpp_bench.report.leaderboard import SCENARIOS, leaderboard_table
    from wpp_bench.running.runner import Runner
    from wpp_bench.support import text
    from wpp_gym.support import checks

    label = name or agent
    scenarios = (
        [checks.choice("--tasks", one.strip(), SCENARIOS) for one in tasks.split(",")] if tasks else SCENARIOS
    )
    results, _ = suite_run.run(_suite(agent, label, list(scenarios)), Runner(workers, progress=True))
    if results.failures:
        typer.echo(f"error: {text.printable(str(results.failures[0].failed))}", err=True)
        raise typer.Exit(1)
    command = [
        "wpp",
        "leaderboard",
        agent,
        *(["--name", name] if name else []),
        *(["--tasks", tasks] if tasks else []),
    ]
    print(leaderboard_table(results.tasks, [label]).markdown(), end="\n\n")
    print(*map(text.printable, _record(results, label, shlex.join(command))), sep="\n")


def _suite(agent: str, label: str, scenarios: list[str]) -> Suite:
    """The tasks of `standard`, with this agent and the row that it is measured from."""
    from wpp_bench.entrants import lineup
    from wpp_bench.suites.suite import Changes, load_suite

    suite, tasks = load_suite("standard", Changes()), []
    for scenario in dict.fromkeys(scenarios):
        written = agent.replace("{scenario}", scenario)
        if written == agent or ":" in written or Path(written).exists():
            entrants = lineup.completed([lineup.entrant({"agent": written, "label": label}, Path())])
            task = next(task for task in suite.tasks if task.group == scenario)
            tasks.append(dataclasses.replace(task, entrants=entrants, bound="none", notes=()))
    if not tasks:
        raise ValueError(f"There is no folder {agent!r} for any of {', '.join(scenarios)}.")
    return dataclasses.replace(suite, tasks=tuple(tasks))


def _record(results: Results, label: str, command: str) -> list[str]:
    """Indented, so that Markdown leaves the user's text as it is."""
    from wpp_bench.report import tables
    from wpp_bench.support import text

    libraries = ", ".join(f"{library} {version}" for library, version in results.versions.items())
    lines = [command, f"{tables.heading(results)}; source {results.code_digest}; {libraries}"]
    for task in results.tasks:
        row = next(row for row in task.rows if row.agent == label)
        data = f", data {task.data_sha256[:16]}" if task.data_sha256 else ""
        profit = f"profit {text.money(row.profit)} {text.margin(row.profit_low, row.profit_high)}"
        lines.append(f"{task.label}: {tables.conditions(task)}{data}: {row.skipped or profit}")
        lines += [
            f"  {json.dumps({key: run[key] for key in run if key != 'learning_curve'})}" for run in row.runs
        ]
        lines += [f"  note: {note}" for note in task.notes if label in note]
    return [f"    {line}" for line in lines]
