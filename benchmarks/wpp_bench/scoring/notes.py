"""What a reader of a task's table must know beside its figures."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from wpp_bench.entrants.lineup import BOUND_LABELS, GENIE
from wpp_bench.evaluation.caveats import successor_notes
from wpp_bench.scoring import statistics
from wpp_bench.scoring.results import Row
from wpp_bench.scoring.rounds import Played
from wpp_bench.suites.suite import PERFECT_FORECAST
from wpp_bench.suites.variants import PLANNED_COST
from wpp_bench.support import text

# Bets below this share of export are not worth a note, however small the rest of the position.
_LEAST_BET_SHARE = 0.1
# Actions are float32, so an agent that plays a bound's own plan may pass it by this share.
_ROUNDING = 1e-6


def on_task(played: Played, rows: Sequence[Row]) -> list[str]:
    notes, task, episodes = successor_notes(played.task.scenario), played.task, played.episodes
    if PERFECT_FORECAST in played.outcomes and played.is_complete(GENIE):
        best = max((row.genie_share or 0 for row in rows if row.is_agent), default=0)
        times = f", and earns {1 / best:.2f} times as much as the best agent" if best > 0 else ""
        notes.append(f"The genie bets on price gaps that it alone foresees{times}.")
    if not task.scenario.source.simulated:
        notes.append(
            "Real data has no known model, which an exact DP and the penalised bound both need. So the "
            "only bound is the genie, which sees the future, and no gap to optimal is certified."
        )
    elif not played.headrooms and task.bound == "none":
        notes.append("No gap to optimal is certified, because the bound is turned off.")
    if episodes < task.episodes:
        notes.append(
            f"The test data holds only {text.counted(episodes, 'episode')}, and none is played twice."
        )
    return notes


def on_agents(played: Played, rows: Sequence[Row]) -> list[str]:
    notes = list(played.task.notes)
    notes += dict.fromkeys(
        f"{label}: {alert}" for label, runs in played.outcomes.items() for run in runs for alert in run.alerts
    )
    notes += _above_bounds(played, rows)
    if betting := [f"{row.agent} ({text.percent(row.bet_share)} of export)" for row in rows if _bets(row)]:
        notes.append(
            f"Mostly a bet on prices, and not forecast error: the open position of {text.joined(betting)}."
        )
    if any(PLANNED_COST in run for row in rows for run in row.runs):
        notes.append(
            "An agent with an imbalance_cost in its name plans as if it paid that. Its profit and worst days are "
            "before that charge: it pays only what the scenario charges."
        )
    return notes + [
        f"{row.agent} was trained once, so its interval leaves out the spread over training seeds."
        for row in rows
        if len(row.runs) == 1 and row.runs[0].get("learning_curve")
    ]


def _above_bounds(played: Played, rows: Sequence[Row]) -> Iterator[str]:
    """The genie holds on every trace. The others hold on average, so luck may pass them by a little."""
    bounds = [label for label in BOUND_LABELS if played.is_complete(label)]
    for row in (row for row in rows if row.is_agent and row.profit is not None):
        passed = {}
        for label in bounds:
            ceiling = played.money(label)[0]
            excess = statistics.mean(played.money(row.agent) - ceiling)
            if (excess.value or 0) > _ROUNDING * abs(ceiling.mean()):
                headroom = played.headrooms.get(label)
                passed[label] = headroom is None or (excess.low or 0) > headroom.doubt()
        if any(passed.values()):
            yield (
                f"{row.agent} earns more than the bound {max(passed, key=passed.__getitem__)}, which no fair agent "
                "can: it has seen the future or the scored episodes. A copy of the env knows the future; plan on "
                "wpp_agents.WorldModel instead."
            )
        elif passed:
            yield (
                f"{row.agent} is above the bound {next(iter(passed))}, by luck on these episodes or by sight of the "
                "future. More episodes will tell."
            )


def _bets(row: Row) -> bool:
    return (row.bet_share or 0) > max((row.open_share or 0) / 2, _LEAST_BET_SHARE)
