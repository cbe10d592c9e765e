"""The figures of a sizing study, as DataFrames, JSON, text, a picture and a page."""

from __future__ import annotations

import dataclasses
import hashlib
import io
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from wpp_bench.entrants.lineup import GENIE
from wpp_bench.report.tables import TextTable
from wpp_bench.scoring.results import json_text, known_fields, read_document
from wpp_bench.sizing.ageing import NO_AGEING, Ageing
from wpp_bench.sizing.finance import Finance, Operation
from wpp_bench.sizing.plants import Size, size_name, size_of
from wpp_bench.sizing.showing import value_tables
from wpp_bench.support import text
from wpp_gym.scenario import SECTIONS
from wpp_gym.support.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT = "wpp-gym sizing"
FORMAT_VERSION = 3

_SIZE_COLUMNS = ["battery_mwh", "battery_mw"]
_PERIOD_COLUMNS = [*_SIZE_COLUMNS, "year", "quarter", "days", "value", "yearly_value", "yearly_value_per_mw"]


@dataclass(frozen=True)
class Sizing:
    """What batteries of several sizes are worth. docs/sizing.md explains each figure.

    Money is in the currency of the prices, and undiscounted but for net present values and break-even costs.
    """

    scenario: str
    fields: dict[str, Any]
    data_sha256: str | None
    policy: str
    days: int
    seed: int
    finance: Finance
    cash_without_battery: float  # a year
    sizes: list[dict[str, Any]]
    best: Size | None  # (0, None) if no battery pays, and None without costs
    notes: list[str]  # The last is the verdict.
    warnings: list[str]
    versions: dict[str, str]
    # Format 1 lacks the rest. The defaults say how its figures were made.
    currency: str | None = None
    split: str | None = None  # "all" or "test" on real data
    dates: tuple[str, str] | None = None  # of the first and last day
    markets: list[str] = field(default_factory=lambda: ["forward"])
    yardstick: str = GENIE  # what tables show beside the value: perfect-forecast where the genie can bet
    ageing: Ageing = NO_AGEING
    periods: list[dict[str, Any]] = field(default_factory=list)  # A `quarter` of None is the whole year.
    featured: Size | None = None  # the size that is shown in depth
    sensitivities: list[dict[str, Any]] = field(default_factory=list)  # of the featured size
    # Format 2 lacks the rest, which but for `operation` and `origins` is of the featured size too.
    operation: Operation = field(default_factory=Operation)
    cash_flows: list[dict[str, Any]] = field(default_factory=list)
    example_days: dict[str, dict[str, Any]] = field(default_factory=dict)
    limits_mw: dict[str, float] = field(default_factory=dict)  # that replace those in `fields`
    origins: dict[str, str] = field(default_factory=dict)  # of `fields`, by bare name
    dispatch_csv: str | None = field(default=None, repr=False)  # The JSON holds only its digest.

    def table(self) -> pd.DataFrame:
        """A row for each size."""
        return pd.DataFrame(self.sizes, dtype=float)

    def cash_flow(self) -> pd.DataFrame:
        """A row for each year of the featured size, from 0. Its `net_cash` gives the NPV and the IRR."""
        return pd.DataFrame(self.cash_flows)

    def dispatch(self) -> pd.DataFrame:
        """A row for each slot of the featured size: its time, prices, orders, state of charge and cash by market."""
        if self.dispatch_csv is None:
            raise ValueError("This result is from before 0.3, or its dispatch.csv is gone or was changed.")
        return pd.read_csv(io.StringIO(self.dispatch_csv))

    def by_year(self) -> pd.DataFrame:
        """A row for each size and calendar year. A simulation has no dates, and so no rows."""
        return self._periods(of_quarters=False).drop(columns="quarter")

    def by_quarter(self) -> pd.DataFrame:
        """A row for each size and quarter: the `value` that its `days` added, and that as a `yearly_value`."""
        return self._periods(of_quarters=True)

    def plot(self) -> Figure:
        """Value and net present value against size."""
        from wpp_bench.sizing.showing.value_charts import size_chart

        title = f"{self.scenario} under {self.policy}"
        return size_chart(self.table(), title, self.best, self.yardstick, self.currency)

    def to_json(self) -> str:
        document = {"format": FORMAT, "format_version": FORMAT_VERSION, **dataclasses.asdict(self)}
        slots = document.pop("dispatch_csv")
        return json_text(document | {"dispatch_sha256": slots and hashlib.sha256(slots.encode()).hexdigest()})

    def to_html(self) -> str:
        """One page for a client, which needs nothing beside it."""
        from wpp_bench.report.page import svg_uri, template
        from wpp_bench.sizing.showing import assumption_table, value_charts

        shown = next(
            (row for row in self.sizes if size_of(row) == (self.featured or self.best)), self.sizes[0]
        )
        return template("sizing/showing", "sizing.html").render(
            sizing=self,
            size=shown,
            featured=size_name(size_of(shown)),
            tables=self._tables() | {"cash": self.cash_flows and value_tables.cash_flow(self.cash_flows)},
            assumptions=assumption_table.assumptions(dataclasses.asdict(self)),
            optional_markets=[title for title, kind in SECTIONS.items() if kind.switch],
            charts=value_charts,
            svg_uri=svg_uri,
            text=text,
        )

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write sizing.json, .csv, .png and .html, and return their paths. cash_flow.csv and dispatch.csv go beside."""
        from wpp_bench.report.charts import picture

        files = {
            "sizing.json": self.to_json(),
            "sizing.csv": self.table().to_csv(index=False),
            "sizing.png": picture(self.plot(), "png"),
            "sizing.html": self.to_html(),
            "cash_flow.csv": self.cash_flow().to_csv(index=False) if self.cash_flows else None,
            "dispatch.csv": self.dispatch_csv,
        }
        for name, content in files.items():
            if content is not None:
                write_atomically(Path(folder, name), content)
        return [Path(folder, name) for name in files if name.startswith("sizing")]

    def __str__(self) -> str:
        *others, last = self._tables().values()
        return "\n\n".join(map(str, [*others, dataclasses.replace(last, notes=self.notes)]))

    def _tables(self) -> dict[str, TextTable]:
        days, unit = text.counted(self.days, "day"), f", in {self.currency}" if self.currency else ""
        title = f"{self.scenario}: a battery's value under {self.policy}, from {days}{unit}"
        found = {"values": value_tables.values(title, self.sizes, self.yardstick)}
        if len(self.markets) > 1:
            found["markets"] = value_tables.by_market(self.sizes, self.markets)
        if periods := [row for row in self.periods if size_of(row) == self.featured]:
            found["quarters"] = value_tables.by_quarter(periods)
        is_steered = self.operation.cycles_a_year is not None
        return found | {"lives": value_tables.lives(self.sizes, self.ageing.is_on, is_steered)}

    def _periods(self, *, of_quarters: bool) -> pd.DataFrame:
        rows = [row for row in self.periods if bool(row["quarter"]) == of_quarters]
        table = pd.DataFrame(rows, columns=_PERIOD_COLUMNS)
        return table.astype({"battery_mw": float, "yearly_value_per_mw": float})


def load_sizing(path: str | os.PathLike[str]) -> Sizing:
    """Read the sizing.json that any release of `wpp size --out` wrote, given itself or its folder."""
    file = Path(path) / "sizing.json" if Path(path).is_dir() else Path(path)
    document = read_document(file, FORMAT, FORMAT_VERSION, "wpp size")
    try:
        document |= {
            name: tuple(document[name]) for name in ("best", "featured", "dates") if document.get(name)
        }
        document["finance"] = known_fields(Finance, document["finance"])
        if document["format_version"] > 1:
            document["ageing"] = known_fields(Ageing, document["ageing"])
        elif document["data_sha256"] is not None:
            document["split"] = "test"
        document["operation"] = known_fields(Operation, document.get("operation", {}))
        slots = beside.read_bytes() if (beside := file.with_name("dispatch.csv")).is_file() else b""
        if hashlib.sha256(slots).hexdigest() == document.get("dispatch_sha256"):
            document["dispatch_csv"] = slots.decode()
        sizing = known_fields(Sizing, document)
        str(sizing)  # It reads most figures, so damage shows here and not in the caller's code.
    except (LookupError, TypeError, AttributeError, ValueError) as error:
        raise ValueError(f"{file} is damaged: {error!r}.") from None
    return sizing
