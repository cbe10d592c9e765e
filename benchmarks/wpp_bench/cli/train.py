"""`wpp train`: learn an agent from a recipe."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Annotated

import typer

from wpp_bench.cli.options import ScenarioOption, SetOption, chosen_scenario

_INTERRUPTED = 130


def train(
    scenario: ScenarioOption = "paper",
    settings: SetOption = None,
    algo: Annotated[
        str,
        typer.Option(
            metavar="NAME",
            help="tuned-mpc, pathwise, ppo, sac, td3, dqn, or plain-ppo for PPO with no wrapper.",
        ),
    ] = "ppo",
    steps: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Time steps to train on, rounded up to a whole update.",
            show_default="the recipe's",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The first run's seed.")] = 0,
    seeds: Annotated[int, typer.Option(metavar="N", help="Runs, one after the other, into DIR/seed-K.")] = 1,
    recipe: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE",
            help="A TOML file of changes to the built-in recipe, such as learning_rate = 0.001.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Holds the seeds of one recipe on one scenario.",
            show_default="runs/SCENARIO-ALGO",
        ),
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from the last checkpoint in DIR, also with more --steps.")
    ] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the runs in DIR.")] = False,
) -> None:
    """Train an agent, and save the checkpoint that does best on validation traces."""
    from wpp_agents.rl import training
    from wpp_bench.running.progress import showing_progress
    from wpp_gym.sources.episodes import MOST_SEED
    from wpp_gym.support import checks
    from wpp_gym.support.commands import shell_command

    task = chosen_scenario(scenario, settings)
    first = checks.whole_number("seed", seed, most=MOST_SEED)
    run_seeds = range(first, first + checks.whole_number("seeds", seeds, least=1, most=MOST_SEED + 1 - first))
    out = (out or Path("runs") / f"{task.name}-{algo}").expanduser()
    percent = 0

    def show(done: int, total: int) -> None:
        nonlocal percent
        while percent < min(100 * done // total, 100):
            percent += 1
            advance(f"{algo}, seed {run_seed}")

    agents = training.train_seeds(
        task,
        out,
        run_seeds,
        algo=algo,
        steps=steps,
        resume=resume,
        overwrite=overwrite,
        recipe=recipe,
        progress=show,
    )
    try:
        for run_seed in run_seeds:  # noqa: B007
            with showing_progress(percent := 0, 100, shown=True) as advance:
                agent = next(agents)
            done, profit = agent.learning_curve
            print(
                f"{agent.algo}, seed {agent.seed}: validation profit {profit.max():,.0f} at step "
                f"{done[profit.argmax()]:,} of {done[-1]:,}, in {agent.cpu_seconds:,.0f} CPU seconds",
                flush=True,
            )
    except KeyboardInterrupt:
        print("Stopped. Repeat the command with --resume to go on from the last checkpoint.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    overrides = [word for setting in settings or () for word in ("--set", setting)]
    # A bare name could be taken for a baseline's.
    path = str(out) if len(out.parts) > 1 else f"./{out}"
    command = shell_command("wpp", "benchmark", "--scenario", scenario, *overrides, "--agents", path)
    print(f"Saved in {out}. Score it on the test traces with: {command}")
