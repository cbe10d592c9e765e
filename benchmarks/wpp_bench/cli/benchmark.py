"""`wpp benchmark`: agents beside the baselines and bounds, on one scenario or a suite."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from wpp_bench.cli.options import (
    SCENARIO_HELP,
    JsonOption,
    SchedulerOption,
    SetOption,
    WorkersOption,
    parse_overrides,
)

_AGENTS_HELP = (
    "Baselines, folders from `wpp train`, or module:factory. Your own agents join the baselines; "
    "naming a baseline plays only those named."
)
_COSTS_HELP = (
    "Profit against risk: --agents (or mpc) also play as if imbalance_cost were each of these, without paying it. "
    "With --out, draws risk.png."
)


def benchmark(
    scenario: Annotated[
        str | None, typer.Option(metavar="NAME|FILE", help=SCENARIO_HELP, show_default="paper")
    ] = None,
    suite: Annotated[
        str | None,
        typer.Option(
            metavar="NAME|FILE",
            help="quick, paper, standard, standard-2, standard-1, transfer or a TOML file.",
        ),
    ] = None,
    agents: Annotated[list[str] | None, typer.Option(metavar="A,B,...", help=_AGENTS_HELP)] = None,
    settings: SetOption = None,
    episodes: Annotated[
        int | None,
        typer.Option(
            metavar="N", help="Episodes for each agent. Real data plays none twice.", show_default="100"
        ),
    ] = None,
    seed: Annotated[
        int | None, typer.Option(metavar="N", help="Episode i plays seed + i.", show_default="0")
    ] = None,
    bound: Annotated[
        str | None,
        typer.Option(
            metavar="none|quick|full",
            help="Effort for the penalised bound, where no DP is exact. none certifies no gap.",
            show_default="quick",
        ),
    ] = None,
    learners: Annotated[
        bool, typer.Option("--learners", help="Train the suite's learners, in place of the shipped weights.")
    ] = False,
    runs: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Play the suite's learners from finished runs in DIR/SCENARIO-ALGO."
        ),
    ] = None,
    imbalance_costs: Annotated[
        str | None, typer.Option(metavar="C1,C2,...", help=_COSTS_HELP, show_default=False)
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Write JSON, CSV and an HTML report here. A rerun skips finished jobs."
        ),
    ] = None,
    as_json: JsonOption = False,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Play agents on the same traces, and say how far each is from optimal."""
    from wpp_bench.running.processes import Processes

    processes = Processes()
    processes.start_early(0 if scheduler else workers)

    from wpp_bench import suite_run
    from wpp_bench.report import tables
    from wpp_bench.running.runner import Runner
    from wpp_bench.suites.suite import Changes, load_suite, single_scenario
    from wpp_bench.support import text

    if scenario is not None and suite is not None:
        raise ValueError("Give --scenario or --suite, not both.")
    names, overrides, costs = _names(agents or []), parse_overrides(settings), _costs(imbalance_costs)
    changes = Changes(names, overrides, episodes, seed, bound, learners, runs, costs)
    if suite is None:
        loaded = single_scenario("paper" if scenario is None else scenario, changes)
    else:
        loaded = load_suite(suite, changes)
    results, played = suite_run.run(
        loaded, Runner(workers, scheduler, out, progress=True, processes=processes)
    )
    print(results.to_json().rstrip() if as_json else tables.results_text(results), flush=True)
    if out is None:
        written = suite_run.write_figures(loaded, results, Path(f"wpp-{loaded.figures}"))
    else:
        written = suite_run.write_outputs(loaded, results, played, out)
    for path in written:
        print(f"Wrote {text.printable(str(path))}", file=sys.stderr)
    if results.failures:
        failed = ", ".join(dict.fromkeys(row.agent for row in results.failures))
        print(f"error: {text.printable(failed)} failed. The results give the cause.", file=sys.stderr)
        raise typer.Exit(1)


def _costs(listed: str | None) -> list[float]:
    try:
        return [] if listed is None else [float(cost) for cost in listed.split(",")]
    except ValueError:
        raise ValueError(f"--imbalance-costs needs numbers, as in 5,20,80, not {listed!r}.") from None


def _names(lists: list[str]) -> list[str]:
    names = []
    for listed in lists:
        # A folder's own name may hold a comma.
        parts = [listed] if "," in listed and Path(listed).is_dir() else listed.split(",")
        if not any(part.strip() for part in parts):
            raise ValueError(f"--agents needs names, as in --agents dp,mpc, not {listed!r}.")
        names += [part.strip() for part in parts if part.strip()]
    return list(dict.fromkeys(names))
