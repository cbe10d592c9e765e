"""Progress on standard error: a bar in a terminal, and an occasional line in a log."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from wpp_bench.support.text import printable

_SECONDS_BETWEEN_LINES = 5


@contextmanager
def showing_progress(done: int, total: int, shown: bool) -> Iterator[Callable[[str], None]]:
    """Yields a function to call with a few words whenever a job ends."""
    console = Console(stderr=True, quiet=not shown)
    columns = (
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
    )
    bar = Progress(*columns, console=console, transient=True, disable=not (shown and console.is_terminal))
    task = bar.add_task("", total=total, completed=done)
    last_line = time.monotonic()

    def advance(news: str) -> None:
        nonlocal done, last_line
        done += 1
        bar.update(task, completed=done, description=printable(news))
        if bar.disable and time.monotonic() - last_line >= _SECONDS_BETWEEN_LINES:
            console.out(f"{done}/{total} {printable(news)}", highlight=False)
            last_line = time.monotonic()

    with nullcontext() if bar.disable else bar:
        yield advance
