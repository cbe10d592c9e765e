"""From the profits of a task's episodes to its table."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from wpp_bench.entrants.lineup import ANCHOR, BOUND_LABELS, GENIE
from wpp_bench.scoring import notes, statistics
from wpp_bench.scoring.results import Row, TaskResult
from wpp_bench.scoring.risk import RISK_FIGURES
from wpp_bench.scoring.rounds import Played
from wpp_bench.suites.suite import FORECAST, PERFECT_FORECAST
from wpp_bench.suites.variants import HOME_AGENT
from wpp_bench.support import provenance, text
from wpp_gym.rules import Markets
from wpp_gym.sources.episodes import make_sampler
from wpp_gym.support.arrays import Floats

# Without a battery no-storage can be optimal. Where the bound is within this share of it, there is no score.
_LEAST_SCALE = 0.005


def scored(played: Played) -> TaskResult:
    task, table = played.task, _Table(played)
    rows = [table.row(label) for label in played.outcomes]
    rows.sort(
        key=lambda row: (
            row.profit is None,
            not row.is_agent,
            (row.profit or 0) * (-1 if row.is_agent else 1),
        )
    )
    scale_notes = _on_intervals(played) + [note for scale in table.scales for note in scale.notes(rows)]
    return TaskResult(
        label=task.label,
        scenario=task.group,
        overrides=dict(task.overrides),
        fields=provenance.scenario_fields(task.scenario),
        data_sha256=provenance.data_digest(task.scenario),
        episodes=played.episodes,
        seed=task.seed,
        compared_with=table.compared_with,
        tightest_bound=table.tightest_bound,
        notes=[*notes.on_task(played, rows), *scale_notes, *notes.on_agents(played, rows)],
        rows=rows,
        currency=task.scenario.known_currency,
        unasked=sorted(task.unasked & played.outcomes.keys()),
    )


def _has_intervals(played: Played) -> bool:
    return statistics.supports_interval(
        played.episodes, consecutive=not played.task.scenario.source.simulated
    )


def _on_intervals(played: Played) -> list[str]:
    if played.episodes == 1:
        return ["One episode gives no interval."]
    if not _has_intervals(played):
        return [
            f"There are no intervals: {played.episodes} consecutive episodes share their season, and cannot tell how "
            f"far a mean may be off. That takes {statistics.FEWEST_CONSECUTIVE} or more."
        ]
    if played.episodes < statistics.FEW_EPISODES:
        return [f"With {played.episodes} episodes the intervals are rough: they assume bell-shaped profits."]
    return []


def _profits(played: Played, label: str) -> Floats:
    """[run, episode], in the order of time: on real data a seed picks the first episode, and the rest wrap round."""
    profits, task = played.money(label), played.task
    if task.scenario.source.simulated:
        return profits
    held = make_sampler(task.scenario, "test").episodes or played.episodes
    return profits[:, np.argsort((task.seed + np.arange(profits.shape[1])) % held)]


def _doubt(played: Played, label: str) -> float:
    """A bound's own sampling error. It is added to the episodes' in full, as the two may be correlated."""
    headroom = played.headrooms.get(label)
    return 0.0 if headroom is None else headroom.doubt()


@dataclass(frozen=True)
class Scale:
    """A column that is 0 at one row's profit and 1 at another's."""

    played: Played
    name: str
    zero: str
    one: str

    @classmethod
    def of(cls, played: Played, name: str, tightest_bound: str | None) -> Scale:
        ends = {"score": (ANCHOR, tightest_bound or GENIE), "capture": (FORECAST, PERFECT_FORECAST)}
        return cls(played, name, *ends[name])

    def above_zero(self, label: str) -> Floats:
        """Profits [run, episode], less those of the scale's zero."""
        return np.asarray(_profits(self.played, label) - _profits(self.played, self.zero).mean(axis=0))

    def _flaw(self) -> str | None:
        for end in (self.zero, self.one):
            if not self.played.is_complete(end):
                return f"it needs the profit of {end}"
        least = _doubt(self.played, self.one) + _LEAST_SCALE * abs(self.played.money(self.one).mean())
        if self.above_zero(self.one).mean() <= least:
            return f"{self.one} is not clearly {100 * _LEAST_SCALE:g} % above {self.zero}"
        return None

    def estimate(self, label: str) -> statistics.Estimate:
        if self._flaw():
            return statistics.Estimate()
        spans, doubt = self.above_zero(self.one)[0], _doubt(self.played, self.one)
        consecutive = not self.played.task.scenario.source.simulated
        gains = self.above_zero(label)
        found = statistics.ratio(gains, spans, consecutive=consecutive)
        if found.value is None or (len(spans) > 1 and statistics.ratio(gains, spans).low is None):
            return statistics.Estimate()
        if label != self.one:
            margin = (_doubt(self.played, label) + abs(found.value) * doubt) / (float(spans.mean()) - doubt)
            found = found.widened(margin)
        # An interval that is wider than the whole scale, and than the figure itself, says nothing.
        is_telling = (found.high or 0) - (found.low or 0) <= max(abs(found.value or 0), 1)
        return found if is_telling else statistics.Estimate(found.value)

    def notes(self, rows: list[Row]) -> list[str]:
        """Why a figure or its interval is missing."""
        if flaw := self._flaw():
            return [f"There is no {self.name}: {flaw}."]
        rows, found = [row for row in rows if row.profit is not None], []
        if missing := [row.agent for row in rows if getattr(row, self.name) is None]:
            whose = "" if len(missing) == len(rows) else f" for {text.joined(missing)}"
            found.append(
                f"There is no {self.name}{whose}: these episodes cannot tell {self.one} from {self.zero}."
            )
        rough = [
            row.agent for row in rows if getattr(row, f"{self.name}_low") is None and row.agent not in missing
        ]
        if rough and _has_intervals(self.played):
            found.append(
                f"The {self.name} of {text.joined(rough)} is a rough guess: its interval is wider than the scale."
            )
        return found


class _Table:
    def __init__(self, played: Played) -> None:
        self._played = played
        self._entrants = {entrant.label: entrant for entrant in played.task.entrants}
        self._consecutive = not played.task.scenario.source.simulated
        self._profits = {
            label: _profits(played, label) for label in played.outcomes if played.is_complete(label)
        }
        best = played.best_baseline()
        self.compared_with = "dp" if "dp" in self._profits else None if best is None else best.label
        bounds = [label for label in BOUND_LABELS if label in self._profits]
        self.tightest_bound = min(
            bounds, key=lambda label: self._mean(label) + _doubt(played, label), default=None
        )
        names = ["capture", "score"] if PERFECT_FORECAST in played.outcomes else ["score"]
        self.scales = [Scale.of(played, name, self.tightest_bound) for name in names]

    def _interval(self, label: str, values: Floats) -> statistics.Estimate:
        return statistics.mean(values, consecutive=self._consecutive).widened(_doubt(self._played, label))

    def _mean(self, label: str) -> float:
        return float(self._profits[label].mean())

    def row(self, label: str) -> Row:
        outcomes = self._played.outcomes[label]
        figures: dict[str, Any] = {
            "is_bound": label in BOUND_LABELS,
            "is_yardstick": label == PERFECT_FORECAST,
        }
        is_agent = not any(figures.values())
        if label not in self._profits:
            failed = next((outcome.failed for outcome in outcomes if outcome.failed), None)
            skipped = None if failed else next(outcome.skipped for outcome in outcomes if outcome.skipped)
            return Row(label, **figures, skipped=skipped, failed=failed)
        profits = self._profits[label]
        figures |= self._interval(label, profits).named("profit")
        if self.compared_with not in (None, label):
            differences = profits - self._profits[str(self.compared_with)].mean(axis=0)
            figures |= self._interval(label, differences).named("difference")
        elif self.compared_with == label:
            figures |= statistics.Estimate(0.0, 0.0, 0.0).named("difference")
        if GENIE in self._profits and self._mean(GENIE) > 0:
            figures["genie_share"] = self._mean(label) / self._mean(GENIE)
        for scale in self.scales:
            figures |= scale.estimate(label).named(scale.name)
        return Row.of({"agent": label} | figures | (self._agent_figures(label) if is_agent else {}))

    def _agent_figures(self, label: str) -> dict[str, Any]:
        played, outcomes = self._played, self._played.outcomes[label]
        figures: dict[str, Any] = {
            part: float(played.money(label, part).mean()) for part in Markets(played.task.scenario).cash_parts
        }
        for fact in ("seconds_per_decision", "build_seconds", *RISK_FIGURES):
            if all(fact in outcome.facts for outcome in outcomes):
                figures[fact] = float(np.mean([outcome.facts[fact] for outcome in outcomes]))
        if played.headrooms and self.tightest_bound is not None:
            # Shortfalls are skewed, and a one-sided limit holds only 9 times in 10. So these are two-sided.
            ceiling = self._profits[self.tightest_bound][0] + _doubt(played, self.tightest_bound)
            share = statistics.ratio(self._profits[label], ceiling)
            figures["gap_at_most"] = None if share.low is None or share.low < 0 else max(1 - share.low, 0.0)
        identities = [player.identity() for player in self._entrants[label].runs]
        if (home := identities[0].get(HOME_AGENT)) in self._profits:
            losses = self._profits[home].mean(axis=0) - self._profits[label]
            figures |= self._interval(label, losses).named("transfer_loss")
        figures["runs"] = [
            identity
            | {"profit": float(outcome.arrays["profit"].mean())}
            | ({"learning_curve": curve} if (curve := outcome.facts["learning_curve"]) else {})
            for identity, outcome in zip(identities, outcomes, strict=True)
        ]
        return figures
