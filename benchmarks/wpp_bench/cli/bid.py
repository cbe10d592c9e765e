"""`wpp bid`: a delivery day's orders."""

from __future__ import annotations

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from wpp_bench.cli.options import SetOption, chosen_scenario

_PICTURES = (".png", ".svg", ".pdf")


def bid(
    scenario: Annotated[
        str,
        typer.Argument(
            metavar="SCENARIO", help="The TOML file from `wpp data import`, or gb-v1, be, dk1, ..."
        ),
    ],
    day: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="The delivery day.", show_default="tomorrow")
    ] = None,
    level_mwh: Annotated[
        float | None,
        typer.Option(metavar="MWH", help="The battery's state of charge at the first open gate."),
    ] = None,
    positions: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="What is already booked, such as yesterday's orders. Repeatable."),
    ] = None,
    agent: Annotated[
        str, typer.Option(metavar="NAME", help="A baseline, or a folder from `wpp train`.")
    ] = "mpc",
    settings: SetOption = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the orders as CSV.", show_default="print them")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Draw them with generation and state of charge: PNG, SVG, PDF."),
    ] = None,
    futures: Annotated[int, typer.Option(metavar="N", help="Futures behind the expected cash.")] = 200,
) -> None:
    """Give a delivery day's forward and reserve orders, from what was known at each gate. Nothing is sent."""
    from wpp_bench.orders import bidding
    from wpp_bench.support.text import printable
    from wpp_gym.support.files import atomic_path

    task = chosen_scenario(scenario, settings)
    if plot and plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot must end in {', '.join(_PICTURES)}, and {plot} does not.")
    if out and out.suffix.lower() != ".csv":
        raise ValueError(f"--out must end in .csv, and {out} does not.")
    for read in map(Path, (*(positions or ()), str(getattr(task.source, "data", "")))):
        if out and out.exists() and read.exists() and out.samefile(read):
            raise ValueError(f"{out} is one of the files to read. Give --out another name.")
    with contextlib.redirect_stdout(sys.stderr):  # What an agent prints is no result.
        orders = bidding.bid(
            task, day, level_mwh=level_mwh, positions=positions or (), agent=agent, futures=futures
        )
    if out:
        orders.save(out)
    else:
        print(orders.table.to_string(index=False), end="\n\n")
    print(orders)
    if plot:
        with atomic_path(plot) as temporary:
            orders.plot().savefig(temporary)
    if written := [str(path) for path in (out, plot) if path]:
        print(printable(f"Wrote {' and '.join(written)}. Nothing was sent to any market."), file=sys.stderr)
