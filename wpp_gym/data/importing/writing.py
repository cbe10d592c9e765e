"""People's files in, one CSV and its scenario out."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path

import numpy as np

from wpp_gym.data.cells.spelling import HOUR, counted, show_duration, show_time
from wpp_gym.data.choices import ImportOptions, ReadOptions
from wpp_gym.data.importing.gathering import JoinedFiles, read_all
from wpp_gym.data.importing.inputs import parse_inputs
from wpp_gym.data.importing.joining import Joined, join
from wpp_gym.data.importing.scenario_text import draft_scenario, is_replaceable
from wpp_gym.data.roles import COLUMNS, FORECAST_OF, OUTPUTS, REALTIME, size_option
from wpp_gym.data.series.units import DOLLARS
from wpp_gym.support.files import atomic_path, write_atomically


@dataclass(frozen=True)
class Imported:
    scenario: Path | None
    """None where the data is too short to play."""
    summary: str
    report: dict[str, list[str]]
    """What was read and changed, by the series or file that it concerns."""
    next_day: str | None
    """The day to bid for, where the data has a ragged end."""


def import_files(
    out: Path,
    files: Mapping[str, Sequence[str]],
    shared: ReadOptions,
    options: ImportOptions,
    plot: Path | None = None,
) -> Imported:
    """Write `out` and the scenario beside it. `files` names the inputs of each series.

    `plot` gets the series as they were read, also where the import then stops at a value or a gap.
    """
    inputs = {role: parse_inputs(texts, shared) for role, texts in files.items() if texts}
    if set(inputs) & set(REALTIME) not in ({"buy_price", "sell_price"}, {"realtime_price"}):
        raise ValueError("Give either --realtime-price, or both --buy-price and --sell-price.")
    if "reserve_down_price" in inputs and "reserve_up_price" not in inputs:
        raise ValueError(
            "--reserve-down-price needs --reserve-up-price. That one alone covers both directions."
        )
    if "solar_mw" in inputs and "wind_mw" not in inputs and options.solar_nameplate_mw is None:
        options = dataclasses.replace(options, nameplate_mw=None, solar_nameplate_mw=options.nameplate_mw)
    for forecast, role in FORECAST_OF.items():
        option = "--" + role.removesuffix("_mw")
        if role not in inputs and forecast in inputs:
            raise ValueError(f"{option}-forecast needs {option}, the output that it forecasts.")
        is_described = options.nameplate_of(role) or (role == "wind_mw" and options.adds_turbines)
        if role not in inputs and is_described:
            raise ValueError(f"{size_option(role)} and the options for turbines need {option}.")
    if out.suffix.lower() != ".csv":
        raise ValueError(f"The output's name must end in .csv, and {out} does not.")
    read_paths = [path for role in inputs.values() for each in role for path in each.paths]
    if out.exists() and any(path.exists() and out.samefile(path) for path in read_paths):
        raise ValueError(f"{out} is one of the files to read. Give the output another name.")

    series, auction = read_all(inputs, shared, options)
    if plot is not None:
        from wpp_gym.data.importing.plotting import plot_series  # Loads matplotlib.

        plot_series(plot, {role: (each.intervals, each.doubts) for role, each in series.items()})
    currency = _one_currency(series)
    ragged = join(series, auction, options)
    joined = ragged.without_ragged_end()
    notes: list[str] = []
    text, whole_days, is_playable = draft_scenario(joined, out.name, options, currency, notes)
    scenario, suggestion = out.with_suffix(".toml"), out.with_suffix(".suggested.toml")
    target = next((path for path in (scenario, suggestion) if is_replaceable(path)), None)
    with atomic_path(out) as temporary:
        _write_csv(ragged, temporary)
        if target is not None:
            write_atomically(target, text)

    if target != scenario:
        notes.append(
            "kept, because you edited it; check that it suits the new data"
            + (f", for which {target} has fresh values" if target else "")
        )
    energy = "".join(
        f"{joined.columns[role].sum() * joined.slot_seconds / HOUR:,.1f} MWh of {role.removesuffix('_mw')}, "
        for role in OUTPUTS
        if role in joined.columns
    )
    summary = (
        f"{counted(len(joined.starts), 'slot')} of {show_duration(joined.slot_seconds)} from "
        f"{show_time(joined.starts[0])} to {show_time(joined.starts[-1] + joined.slot_seconds)}, "
        f"{counted(whole_days, 'whole day')}, "
        f"{energy}mean forward price {joined.columns['forward_price'].mean():.2f}"
    )
    tomorrow = auction.clock.days(joined.starts[-1:] + joined.slot_seconds) + 1
    next_day = str(tomorrow.astype("datetime64[D]")[0]) if len(ragged.starts) > len(joined.starts) else None
    report = joined.report | ({str(scenario): notes} if notes else {})
    return Imported(scenario if is_playable else None, summary, report, next_day)


def _one_currency(series: Mapping[str, JoinedFiles]) -> str | None:
    stated = {code: origin for each in series.values() for code, origin in each.currencies.items()}
    if stated.keys() & DOLLARS:
        stated.pop("$", None)
    if len(stated) > 1:
        shown = " and ".join(f"{origin} is in {code}" for code, origin in stated.items())
        raise ValueError(
            f"The prices are in different currencies: {shown}. Choose columns in one currency or, if a name "
            "misleads, settle it with FILE::COLUMN::unit=EUR/MWh."
        )
    return next(iter(stated), None)


def _write_csv(joined: Joined, path: Path) -> None:
    suffix = datetime(2000, 1, 1, tzinfo=timezone(timedelta(seconds=joined.auction.offset))).isoformat()[-6:]
    local = (joined.starts + joined.auction.offset).astype("datetime64[s]")
    columns: dict[str, Iterable[str]] = {
        "time": (text + suffix for text in np.datetime_as_string(local).tolist())
    }
    for role in COLUMNS:
        if role in joined.columns:
            values = (joined.columns[role] + 0.0).tolist()  # Adding zero turns -0 into 0.
            columns[role] = ("" if math.isnan(value) else f"{value:.12g}" for value in values)
    if joined.after_cut.any():
        columns["after_cut"] = map(str, joined.after_cut.astype(int))
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(columns) + "\n")
        file.writelines(",".join(row) + "\n" for row in zip(*columns.values(), strict=True))
