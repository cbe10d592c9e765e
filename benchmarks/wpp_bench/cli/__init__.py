"""The `wpp` command. Each subcommand imports what it needs when it runs, so that `--help` is quick."""

from __future__ import annotations

import io
import sys
from typing import Annotated

import typer

from wpp_bench.cli import benchmark, bid, data, leaderboard, record, size, train
from wpp_bench.support.text import printable

app = typer.Typer(
    help="Trade wind power with storage: benchmark agents, train or record them, import data, size a battery, bid.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(benchmark.benchmark)
app.command()(leaderboard.leaderboard)
app.command()(train.train)
app.command()(record.record)
app.command()(size.size)
app.command()(bid.bid)
app.add_typer(data.app, name="data")


@app.callback(invoke_without_command=True)
def _options(
    version: Annotated[bool, typer.Option("--version", help="Show the version and exit.")] = False,
) -> None:
    if version:
        import importlib.metadata

        print("wpp-gym", importlib.metadata.version("wpp-gym"))
        raise typer.Exit


def main() -> None:
    """Run the command. A user's mistake is one plain message and exit status 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # A pipe's code page may lack a letter.
    try:
        app()
    except (ValueError, OSError) as mistake:
        print("error:", "\n".join(map(printable, str(mistake).split("\n"))), file=sys.stderr)
        sys.exit(2)
