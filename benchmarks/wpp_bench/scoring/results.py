"""A benchmark's figures, and their JSON. docs/benchmark.md explains each field."""

from __future__ import annotations

import dataclasses
import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from wpp_gym.rules import CASH_LABELS
from wpp_gym.support import limits
from wpp_gym.support.files import read_limited

if TYPE_CHECKING:
    import pandas as pd
    from _typeshed import DataclassInstance

FORMAT = "wpp-gym results"
FORMAT_VERSION = 1

_Record = TypeVar("_Record", bound="DataclassInstance")


@dataclass(frozen=True)
class Row:
    """An agent, a bound or `perfect-forecast` on one task. Money is discounted, for one episode. Intervals are 95 %."""

    agent: str
    is_bound: bool = False
    profit: float | None = None
    profit_low: float | None = None
    profit_high: float | None = None
    difference: float | None = None  # paired, from the task's `compared_with`
    difference_low: float | None = None
    difference_high: float | None = None
    genie_share: float | None = None
    score: float | None = None  # 0 at no-storage, 1 at the task's `tightest_bound`
    score_low: float | None = None
    score_high: float | None = None
    gap_at_most: float | None = None  # share of the optimum, at 95 % confidence
    forward_cash: float | None = None
    realtime_cash: float | None = None
    wear_cash: float | None = None
    seconds_per_decision: float | None = None
    build_seconds: float | None = None
    skipped: str | None = None
    failed: str | None = None
    #: One for each training seed: what played, its `profit`, and its `learning_curve` if it has one.
    runs: list[dict[str, Any]] = field(default_factory=list)
    intraday_cash: float | None = None  # None where its market is off, like the next
    reserve_cash: float | None = None
    capture: float | None = None  # 0 at forecast, 1 at perfect-forecast; only where the genie can bet
    capture_low: float | None = None
    capture_high: float | None = None
    worst_days: float | None = None  # CVaR at 5 %: the mean money of the worst days, not discounted
    imbalance_share: float | None = None  # energy settled in real time, either way, as a share of export
    open_share: float | None = None  # energy left open by the forward market or by intraday trade, likewise
    bet_share: float | None = None  # the part of that which was opened on purpose, likewise
    is_yardstick: bool = False  # perfect-forecast: neither an agent nor a bound
    is_published: bool = False  # in results of 0.2.0: taken from published ones, and not played
    transfer_loss: float | None = None  # paired: how much more it earns when trained on the task itself
    transfer_loss_low: float | None = None
    transfer_loss_high: float | None = None
    #: The parts of the profit that have no field above, such as `grid_cash`. Each is an attribute too.
    more_cash: dict[str, float] = field(default_factory=dict)

    def __getattr__(self, name: str) -> float | None:
        if name not in CASH_LABELS:
            raise AttributeError(f"A row has no {name!r}.")
        return self.more_cash.get(name)

    @classmethod
    def of(cls, record: dict[str, Any]) -> Row:
        """The inverse of `record`."""
        more = (part for part in CASH_LABELS if part in record and part not in cls.__dataclass_fields__)
        return known_fields(cls, record | {"more_cash": {part: record[part] for part in more}})

    def record(self) -> dict[str, Any]:
        """As in results.json and in tables, where every part of the profit is a column."""
        return {name: value for name, value in vars(self).items() if name != "more_cash"} | self.more_cash

    @property
    def is_agent(self) -> bool:
        return not (self.is_bound or self.is_yardstick)


@dataclass(frozen=True)
class TaskResult:
    label: str
    scenario: str
    overrides: dict[str, Any]
    fields: dict[str, Any]  # for `load_scenario`
    data_sha256: str | None
    episodes: int
    seed: int
    compared_with: str | None
    tightest_bound: str | None
    notes: list[str]
    rows: list[Row]  # agents from the best down, then the yardstick and bounds, then those without figures
    currency: str | None = None
    #: Agents that play by default. Tables name those of them that were skipped, and leave out the reasons.
    unasked: list[str] = field(default_factory=list)

    @property
    def scored_agents(self) -> list[Row]:
        return [row for row in self.rows if row.profit is not None and row.is_agent]

    @property
    def has_scores(self) -> bool:
        return any(row.score is not None for row in self.rows)

    @property
    def measure(self) -> str | None:
        """The column that its tables and charts lead with: `capture` where it has one, else `score`."""
        if any(row.capture is not None for row in self.rows):
            return "capture"
        return "score" if self.has_scores else None

    @property
    def cash_parts(self) -> list[str]:
        """The columns that add up to its agents' profit."""
        return [part for part in CASH_LABELS if any(getattr(row, part) is not None for row in self.rows)]

    def table(self) -> pd.DataFrame:
        """A row for each agent and bound, indexed by name."""
        import pandas as pd

        frame = pd.DataFrame([row.record() for row in self.rows]).set_index("agent")
        profits = [[run["profit"] for run in row.runs] for row in self.rows]
        frame["worst_run"], frame["best_run"] = (
            [pick(runs) if len(runs) > 1 else None for runs in profits] for pick in (min, max)
        )
        frame = frame.drop(columns="runs")
        numbers = frame.columns.difference(["is_bound", "is_yardstick", "is_published", "skipped", "failed"])
        return frame.astype(dict.fromkeys(numbers, float))


@dataclass(frozen=True)
class SummaryRow:
    """The interquartile mean of an agent's `measure` over tasks and training seeds, with a 95 % interval."""

    agent: str
    iqm: float
    iqm_low: float | None
    iqm_high: float | None


@dataclass(frozen=True)
class Summary:
    """Some tasks, and the agents that played every one of them, from the best down."""

    tasks: list[str]
    rows: list[SummaryRow]


@dataclass(frozen=True)
class Results:
    suite: str | None
    suite_version: int | None
    description: str
    modified: bool
    versions: dict[str, str]
    code_digest: str
    tasks: list[TaskResult]
    summaries: list[Summary] = field(default_factory=list)

    @property
    def failures(self) -> list[Row]:
        return [row for task in self.tasks for row in task.rows if row.failed]

    def table(self) -> pd.DataFrame:
        """A row for each task and agent or bound."""
        import pandas as pd

        frames = []
        for task in self.tasks:
            frame = task.table().reset_index()
            frame.insert(0, "battery_mwh", task.fields["plant"]["battery_mwh"])
            frame.insert(0, "scenario", task.scenario)
            frame.insert(0, "task", task.label)
            frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def to_json(self) -> str:
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        for stored, task in zip(document["tasks"], self.tasks, strict=True):
            stored["rows"] = [row.record() for row in task.rows]
        return json_text(document)


def json_text(document: dict[str, Any]) -> str:
    """Indented, with each list of numbers on one line."""
    indented = json.dumps(document, indent=1, allow_nan=False, default=str)
    # A line break is never inside a JSON string, so this touches no text.
    return re.sub(r"\[\n[-+.e\d,\s]+\]", lambda numbers: "".join(numbers[0].split()), indented) + "\n"


def read_document(file: Path, name: str, newest_version: int, command: str) -> dict[str, Any]:
    """The JSON that `command` wrote, checked for its format's name and version."""
    content = read_limited(file, limits.MOST_JSON_BYTES, "a results file")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{file} is not valid JSON: {error}.") from None
    if not isinstance(document, dict) or document.get("format") != name:
        raise ValueError(f"{file} holds no results of `{command}`.")
    if (found := document.get("format_version")) not in range(1, newest_version + 1):
        raise ValueError(
            f"{file} has format_version {found!r}, and this wpp-gym reads {newest_version}. Upgrade it."
        )
    return document


def load_results(path: str | os.PathLike[str]) -> Results:
    """Read the results.json of `wpp benchmark --out`, given itself or its folder."""
    file = Path(path) / "results.json" if Path(path).is_dir() else Path(path)
    document = read_document(file, FORMAT, FORMAT_VERSION, "wpp benchmark")
    try:
        tasks = [
            known_fields(TaskResult, task | {"rows": [Row.of(row) for row in task["rows"]]})
            for task in document["tasks"]
        ]
        summaries = [
            known_fields(
                Summary, summary | {"rows": [known_fields(SummaryRow, row) for row in summary["rows"]]}
            )
            for summary in document.get("summaries", [])
        ]
        return known_fields(Results, document | {"tasks": tasks, "summaries": summaries})
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{file} is damaged: {error}.") from None


def known_fields(kind: type[_Record], values: dict[str, Any]) -> _Record:
    """A later release may add fields without a new format_version; they are left out."""
    known = {each.name for each in dataclasses.fields(kind)}
    return kind(**{name: value for name, value in values.items() if name in known})
