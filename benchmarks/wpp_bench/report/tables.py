"""Results as tables of text, for the terminal and the report alike."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from rich.cells import cell_len

from wpp_bench.entrants.lineup import DP_BOUND, GENIE, PENALISED_BOUND
from wpp_bench.scoring.results import Results, Row, Summary, TaskResult
from wpp_bench.support import text

_MARKUP = re.compile(r"[\\`*_|<>&\[\]]")
_BOUNDS = {
    GENIE: "the genie, the perfect-foresight bound",
    DP_BOUND: "the DP's bound on the optimum",
    PENALISED_BOUND: "the penalised bound",
}


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    notes: list[str]
    footer: list[list[str]]  # rows that stand apart

    @classmethod
    def of(
        cls, title: str, columns: dict[str, list[str]], notes: list[str], footer_rows: int = 0
    ) -> TextTable:
        """Columns without any figure are left out."""
        shown = {name: cells for name, cells in columns.items() if {*map(str.strip, cells)} != {text.MISSING}}
        rows = [list(row) for row in zip(*shown.values(), strict=True)]
        body_rows = len(rows) - footer_rows
        return cls(title, list(shown), rows[:body_rows], notes, rows[body_rows:])

    def __str__(self) -> str:
        """Never wrapped or cut, so that no figure is lost in a narrow terminal or a pipe."""
        lines = [[text.printable(cell) for cell in line] for line in (self.header, *self.rows, *self.footer)]
        widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
        aligned = [_aligned(line, widths) for line in lines]
        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        header, body, footer = aligned[0], aligned[1 : len(self.rows) + 1], aligned[len(self.rows) + 1 :]
        notes = [
            textwrap.fill(text.printable(note), 100, break_on_hyphens=False, break_long_words=False)
            for note in self.notes
        ]
        return "\n".join(
            [
                text.printable(self.title),
                "",
                header,
                rule,
                *body,
                *([rule, *footer] if footer else []),
                "",
                *notes,
            ]
        ).rstrip()

    def markdown(self, text_columns: int = 1, *, is_markup: bool = False) -> str:
        """The header and rows. Unless they are markup already, whatever they hold stays text."""
        lines = [
            [cell.strip() if is_markup else _MARKUP.sub(r"\\\g<0>", text.printable(cell)) for cell in line]
            for line in (self.header, *self.rows, *self.footer)
        ]
        lines.insert(1, ["---"] * text_columns + ["---:"] * (len(self.header) - text_columns))
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _aligned(cells: list[str], widths: list[int]) -> str:
    pads = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
    return "  ".join([cells[0] + pads[0], *map(str.__add__, pads[1:], cells[1:])]).rstrip()


def with_margins(estimates: list[tuple[str, str]]) -> list[str]:
    """A column of figures and their margins, each lined up."""
    width = max((len(margin) for _, margin in estimates), default=0)
    return [f"{value} {margin:<{width}}" for value, margin in estimates]


def heading(results: Results) -> str:
    if results.suite is None:
        return results.tasks[0].label
    changed = ", modified: not comparable with its published scores" if results.modified else ""
    return f"Suite {results.suite}, version {results.suite_version}{changed}"


def task_table(task: TaskResult) -> TextTable:
    rows = [row for row in task.rows if row.profit is not None]
    columns = {
        "agent": [row.agent for row in rows],
        "capture": with_intervals([(row.capture, row.capture_low, row.capture_high) for row in rows]),
        "profit": with_margins(
            [(text.money(row.profit), text.margin(row.profit_low, row.profit_high)) for row in rows]
        ),
        f"vs {task.compared_with}": with_margins([_difference(row, task) for row in rows]),
        "lost in transfer": with_margins([_transfer_loss(row) for row in rows]),
        "CVaR (worst days)": [text.money(row.worst_days) for row in rows],
        "imbalance": [text.percent(row.imbalance_share) for row in rows],
        "of genie": [text.percent(row.genie_share) for row in rows],
        "score": [text.scaled(row.score) for row in rows],
        "below optimal": [
            f"at most {text.at_most_percent(row.gap_at_most)}"
            if row.gap_at_most is not None
            else text.MISSING
            for row in rows
        ],
        "per decision": [text.duration(row.seconds_per_decision) for row in rows],
    }
    title = f"{task.label}: {conditions(task)}"
    return TextTable.of(title, columns, _notes(task), footer_rows=len(rows) - len(task.scored_agents))


def conditions(task: TaskResult) -> str:
    parts = [f"{text.counted(task.episodes, 'episode')} from seed {task.seed}"]
    parts += [f"in {task.currency}"] if task.currency else []
    return ", ".join(parts + ["profit discounted"] * (task.fields["discount"] < 1))


def with_intervals(estimates: Sequence[tuple[float | None, float | None, float | None]]) -> list[str]:
    """A scale's own 0 and 1 are exact, and get no interval."""
    return with_margins(
        [
            (text.scaled(value), "" if value is None or low == value == high else text.interval(low, high))
            for value, low, high in estimates
        ]
    )


def _difference(row: Row, task: TaskResult) -> tuple[str, str]:
    if row.difference is None or row.agent == task.compared_with:
        return text.MISSING, ""
    return text.money(row.difference, "+"), text.margin(row.difference_low, row.difference_high)


def _transfer_loss(row: Row) -> tuple[str, str]:
    if row.transfer_loss is None:
        return text.MISSING, ""
    return text.money(row.transfer_loss), text.margin(row.transfer_loss_low, row.transfer_loss_high)


def _notes(task: TaskResult) -> list[str]:
    notes = []
    if task.measure == "capture":
        notes.append(
            "Capture is 0 at forecast, which bids the wind forecast with an idle battery, and 1 at perfect-forecast, "
            "which knows the future but bets on no price gap, and so is no bound."
        )
    if task.tightest_bound and task.has_scores:
        notes.append(f"The score is 0 at no-storage and 1 at {_BOUNDS[task.tightest_bound]}.")
    for row in task.rows:
        if len(profits := [run["profit"] for run in row.runs]) > 1:
            spread = f"{text.money(min(profits))} to {text.money(max(profits))}"
            notes.append(f"{row.agent} is the mean of {len(profits)} seeds, which earned {spread}.")
    notes += task.notes
    skipped = {row.agent: row.skipped for row in task.rows if row.skipped}
    if unasked := [agent for agent in skipped if agent in task.unasked]:
        notes.append(f"Cannot play here: {', '.join(unasked)}. --agents NAME says why.")
    notes += [f"Skipped {agent}: {reason}" for agent, reason in skipped.items() if agent not in unasked]
    return notes + [f"FAILED {row.agent}: {row.failed}" for row in task.rows if row.failed]


def summary_table(results: Results) -> TextTable | None:
    """A column for each summary. None where there is none with an agent."""
    summaries = [summary for summary in results.summaries if summary.rows]
    if not summaries:
        return None
    # By how far each is behind the best, on the widest set of tasks that it played.
    lags = {row.agent: one.rows[0].iqm - row.iqm for one in reversed(summaries) for row in one.rows}
    agents = sorted(lags, key=lags.__getitem__)
    columns = {"agent": agents}
    notes = [
        "Each figure is the mean of the middle half of an agent's scores (or capture, where a table leads with it) "
        "over tasks and training seeds, with a 95 % interval. It stands only where the agent played every task."
    ]
    for summary in summaries:
        header = _summary_name(summary, summaries, results)
        by_agent = {row.agent: (row.iqm, row.iqm_low, row.iqm_high) for row in summary.rows}
        columns[header] = with_intervals([by_agent.get(agent, (None, None, None)) for agent in agents])
        if len(summary.tasks) < len(results.tasks):
            notes.append(f"The {header} are {text.joined(summary.tasks)}.")
    return TextTable.of("Over tasks: the interquartile mean", columns, notes)


def _summary_name(summary: Summary, summaries: Sequence[Summary], results: Results) -> str:
    count = len(summary.tasks)
    alike = [other for other in summaries if len(other.tasks) == count]
    which = f" ({alike.index(summary) + 1})" if len(alike) > 1 else ""
    return f"{'all ' * (count == len(results.tasks))}{count} tasks{which}"


def legend(results: Results) -> str:
    rows = [row for task in results.tasks for row in task.rows]
    sentences = {
        "Profit is the money of one episode; ± is a 95 % interval. All play the same traces, and differences are "
        "paired.": True,
        "CVaR, the conditional value at risk, is the mean money of the worst 5 % of days. Imbalance is the energy "
        "settled at the imbalance price, as a share of export.": any(
            row.worst_days is not None for row in rows
        ),
        "Lost in transfer is how much more the same agent earns when it is trained on the task itself.": any(
            row.transfer_loss is not None for row in rows
        ),
        "Below optimal is the certified optimality gap: an upper limit, at 95 % confidence.": any(
            row.gap_at_most is not None for row in rows
        ),
    }
    return " ".join(sentence for sentence, applies in sentences.items() if applies)


def results_text(results: Results) -> str:
    blocks = [] if results.suite is None else [text.printable(heading(results))]
    blocks += [str(table) for table in (*map(task_table, results.tasks), summary_table(results)) if table]
    return "\n\n".join([*blocks, textwrap.fill(legend(results), 100)])
