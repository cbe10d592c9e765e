"""Where each seed's run goes, and the locks that keep two runs out of one folder."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import filelock

from wpp_agents.rl.checkpoints import holds_run

_LOCK_FILE = ".lock"


class FolderInUse(ValueError):
    """Another process is training there."""


def run_folders(out: Path) -> list[Path]:
    return [folder for folder in (out, *sorted(out.glob("seed-*"))) if holds_run(folder)]


@contextmanager
def locked(folder: Path, name: str = _LOCK_FILE) -> Iterator[None]:
    """One thread may take a lock twice. The system releases it however the process ends, so none goes stale."""
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as held:
        try:
            with suppress(NotImplementedError):  # Some clusters' file systems have no locks.
                held.enter_context(filelock.FileLock(folder.resolve() / name, timeout=0, is_singleton=True))
        except filelock.Timeout:
            raise FolderInUse(
                f"Another run is training into {folder}. Wait for it, or choose another --seed or --out."
            ) from None
        yield


@contextmanager
def seed_folder(out: Path, seed: int, earlier: Path | None, may_take_out: bool) -> Iterator[Path]:
    """The folder for this seed, which no other process can take meanwhile.

    It is the seed's `earlier` one, or else `out` itself unless another seed is there first, or else `out/seed-K`.
    """
    with locked(out, f".seed-{seed}{_LOCK_FILE}"), ExitStack() as held:
        folder = earlier or out / f"seed-{seed}"
        if may_take_out and not earlier:
            with suppress(FolderInUse):
                held.enter_context(locked(out))
                folder = out
        yield folder
