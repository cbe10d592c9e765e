"""Real data as a scenario holds it: compared by content, and divided into the days of each split."""

from __future__ import annotations

import hashlib
import itertools
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wpp_gym.data.history import History

_VALIDATION_SHARE = 0.2


class HeldData:
    """A history with a digest of its content, by which it is compared.

    `chosen` holds the numbers of the days in `train` and in `test`, where they are not the data's own.
    """

    def __init__(self, history: History, chosen: tuple[Sequence[int], Sequence[int]] | None = None) -> None:
        self.history, self._chosen = history, chosen
        train_days = history.train_days or history.days - history.days // 3
        self._train, self._test = chosen or (range(train_days), range(train_days, history.days))
        content = hashlib.sha256(repr((history.slot_hours, history.train_days, history.per_unit)).encode())
        for name, values in sorted(history.columns.items()):
            content.update(name.encode() + values.tobytes())
        if history.cuts or chosen:
            content.update(repr((sorted(history.cuts), list(self._train), list(self._test))).encode())
        self.digest = content.hexdigest()

    def with_history(self, history: History) -> HeldData:
        """More series or later days, with the same days in each split."""
        if history is self.history:
            return self
        keeps_days = history.days == self.history.days
        return HeldData(history, self._chosen if keeps_days else (self._train, self._test))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, HeldData) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<{self.history.name}, sha256 {self.digest[:12]}>"

    def split_days(self, split: str, episode_days: int) -> list[range]:
        """The unbroken runs of a split, in order of time."""
        train = self._train
        # Validation holds at least one episode, where that leaves one to fit on.
        fit_days = len(train) - max(round(len(train) * _VALIDATION_SHARE), min(episode_days, len(train) // 2))
        days = {"train": train, "test": self._test, "fit": train[:fit_days], "validation": train[fit_days:]}
        return self.unbroken(days[split])

    def unbroken(self, days: Iterable[int]) -> list[range]:
        """Rising day numbers as runs, which end at each missing number and each cut."""
        days = list(days)
        edges = [
            index
            for index, day in enumerate(days)
            if not index or day != days[index - 1] + 1 or day in self.history.cuts
        ]
        return [
            range(days[first], days[end - 1] + 1) for first, end in itertools.pairwise([*edges, len(days)])
        ]
