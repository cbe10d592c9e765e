"""`wpp data`: the named datasets, and people's own files."""

from __future__ import annotations

import dataclasses
import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wpp_bench.support.text import printable

if TYPE_CHECKING:
    from wpp_gym.data.choices import ReadOptions

app = typer.Typer(help="List and download datasets; inspect and import your own files.", no_args_is_help=True)


def _option(panel: str, metavar: str | None, what: str, *names: str) -> Any:
    return typer.Option(*names, help=what, metavar=metavar, rich_help_panel=panel)


_series = functools.partial(_option, "Series", "FILE[::COLUMN]")
_reading = functools.partial(_option, "Reading (for one file: FILE::option=value)")
_joining = functools.partial(_option, "Joining")
_farm = functools.partial(_option, "Turbines")

# Lists, so that an option given once for each file is noticed, not silently overwritten.
Texts = list[str] | None
Timezone = Annotated[
    Texts, _reading("TZ", "The clock of files that state none: Europe/Copenhagen, UTC, +01:00.")
]
Where = Annotated[Texts, _reading("COLUMN=VALUE", "Keep these rows, in files that have the column.")]
DateOrder = Annotated[Texts, _reading("dmy|mdy|ymd", "How to read a date like 01/02/2024.")]
Stamps = Annotated[Texts, _reading("start|end", "Which end of its interval a time marks.")]
Decimal = Annotated[Texts, _reading("point|comma", "The decimal mark.")]
Duplicates = Annotated[Texts, _reading("first|last|mean", "What to keep where one time has several values.")]
Missing = Annotated[Texts, _reading("MARK", "Further marks for no value, like '-999|fault'.")]
Encoding = Annotated[Texts, _reading("NAME", "The code page of a text file, like cp1250.")]
Sheet = Annotated[Texts, _reading("NAME", "Read only this sheet, or this one of a file's tables.")]
Member = Annotated[Texts, _reading("NAME", "Read only these files of a zip, like 'Turbine_Data*'.")]
Issue = Annotated[
    Texts, _reading("first|last", "Which to take, where a column says when each was published.")
]
Plot = Annotated[
    Path | None,
    typer.Option(metavar="FILE.png", help="Draw the series over time, with gaps and doubts marked."),
]
TimeColumn = Annotated[Texts, _reading("COLUMN", "The column that holds the time.")]


@app.command("list")
def list_datasets() -> None:
    """Show the named datasets, and whether each is downloaded."""
    from wpp_gym.data.datasets.catalogue import DATASETS

    for dataset in DATASETS.values():
        state = (
            f"in {dataset.folder}" if dataset.is_present else f"not downloaded: wpp data get {dataset.name}"
        )
        for line in (f"{dataset.name}  {dataset.summary}", f"     from {dataset.credit}", f"     {state}"):
            typer.echo(printable(line))


@app.command()
def get(
    name: Annotated[str, typer.Argument(help="A name from `wpp data list`.")],
    solar: Annotated[
        bool, typer.Option("--solar", help="Also its solar series, which only solar_mw needs.")
    ] = False,
) -> None:
    """Download a dataset unless it is there, check it, and print its folder."""
    from wpp_gym.data.datasets.catalogue import WITH_SOLAR, find_dataset

    print((WITH_SOLAR[name] if solar and name in WITH_SOLAR else find_dataset(name)).get())


@app.command()
def inspect(
    context: typer.Context,
    file: Annotated[str, typer.Argument(help="A file of data, or FILE::COLUMN for one column.")],
    timezone: Timezone = None,
    where: Where = None,
    date_order: DateOrder = None,
    stamps: Stamps = None,
    decimal: Decimal = None,
    duplicates: Duplicates = None,
    missing: Missing = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    member: Member = None,
    issue: Issue = None,
    plot: Plot = None,
) -> None:
    """Show how a file is understood: columns, clock, step, span, gaps, doubtful values, and what is left open."""
    from wpp_gym.data.importing.inputs import parse_inputs
    from wpp_gym.data.importing.inspection import Checked, describe

    shared = _read_options(context)
    (source,) = parse_inputs([file], shared)
    options = dataclasses.replace(source.options, where=source.options.where + shared.where)
    series: Checked = {}
    for path in source.paths:
        for line in describe(path, source.column, options, series):
            typer.echo(printable(line))
    if plot is not None:
        from wpp_gym.data.importing.plotting import plot_series

        plot_series(plot, series)


@app.command("import")
def import_(
    context: typer.Context,
    out: Annotated[Path, typer.Argument(help="The CSV to write. Its scenario goes beside it, as OUT.toml.")],
    forward_price: Annotated[list[str], _series("The day-ahead price.")],
    wind: Annotated[Texts, _series("The wind farm's output. Leave it out for a site with none.")] = None,
    solar: Annotated[Texts, _series("The output of solar behind the same connection.")] = None,
    buy_price: Annotated[Texts, _series("What a shortfall costs.")] = None,
    sell_price: Annotated[Texts, _series("What a surplus earns.")] = None,
    realtime_price: Annotated[Texts, _series("One imbalance price, in place of those two.")] = None,
    wind_forecast: Annotated[Texts, _series("As known at the gate.")] = None,
    solar_forecast: Annotated[Texts, _series("As known at the gate.")] = None,
    price_forecast: Annotated[Texts, _series("Of the forward price, as known at the gate.")] = None,
    intraday_price: Annotated[Texts, _series("Turns on intraday trade.")] = None,
    reserve_up_price: Annotated[
        Texts, _series("Turns on reserve; alone, for both directions at once.")
    ] = None,
    reserve_down_price: Annotated[Texts, _series("Sells downward reserve apart from upward.")] = None,
    add_turbines: Annotated[
        bool, _farm(None, "Add up the files and columns of --wind.", "--add-turbines")
    ] = False,
    turbine_column: Annotated[
        str | None, _farm("COLUMN", "Add up the turbines that this column of a long table names.")
    ] = None,
    missing_turbines: Annotated[
        str | None, _farm("zero|scale", "Count a missing turbine as zero, or as the mean of the others.")
    ] = None,
    timezone: Timezone = None,
    where: Where = None,
    date_order: DateOrder = None,
    stamps: Stamps = None,
    decimal: Decimal = None,
    duplicates: Duplicates = None,
    missing: Missing = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    time_column: TimeColumn = None,
    member: Member = None,
    issue: Issue = None,
    slot_hours: Annotated[
        float | None, _joining("H", "The output's step; by default the coarsest read.")
    ] = None,
    nameplate_mw: Annotated[
        float | None, _joining("MW", "The farm's size; by default the data's peak.")
    ] = None,
    solar_nameplate_mw: Annotated[float | None, _joining("MW", "The same for solar.")] = None,
    suspect: Annotated[
        str | None, _joining("gap|keep", "Treat spikes and frozen stretches as gaps, or keep them.")
    ] = None,
    max_gap_hours: Annotated[float, _joining("H", "Fill gaps up to this long with the value before.")] = 3.0,
    long_gaps: Annotated[
        str | None, _joining("zero|drop", "Count longer gaps in wind as outages, or leave out their days.")
    ] = None,
    start: Annotated[str | None, _joining("DATE", "Leave out what comes before.")] = None,
    end: Annotated[str | None, _joining("DATE", "Leave out this moment and what comes after.")] = None,
    market_timezone: Annotated[
        str | None, _joining("TZ", "The market's clock; by default the files'.")
    ] = None,
    day_start: Annotated[
        str | None, _joining("HH:MM", "When a delivery day starts; by default 00:00.")
    ] = None,
    gate: Annotated[
        str | None, _joining("HH:MM", "When the day-ahead auction closes; by default 12:00.")
    ] = None,
    crossed_prices: Annotated[
        str | None, _joining("mean|swap", "Mend a buy price below the sell price.")
    ] = None,
    plot: Plot = None,
) -> None:
    """Join files of output and prices into one CSV, and write a scenario for it.

    Repeat an option, or use a * in quotes, for a series in several files.

    A file's own options: --wind "scada.csv::Power::timezone=Europe/Berlin::unit=kW". Only there
    go unit, shift-hours, which moves its times, and running-total=yes, for a meter's counter.
    """
    from wpp_gym.data.choices import ImportOptions
    from wpp_gym.data.importing.writing import import_files
    from wpp_gym.data.roles import COLUMNS
    from wpp_gym.support.commands import shell_command

    files = {role: context.params[role.removesuffix("_mw")] or [] for role in (*COLUMNS, "realtime_price")}
    options = ImportOptions(
        **{field.name: context.params[field.name] for field in dataclasses.fields(ImportOptions)}
    )
    imported = import_files(out, files, _read_options(context), options, plot)
    for subject, notes in imported.report.items():
        typer.echo(printable(subject), err=True)
        for note in notes:
            typer.echo(printable(f"  {note}"), err=True)
    typer.echo(printable(f"{out}: {imported.summary}"))
    if imported.scenario:
        typer.echo(printable(f"Next: {shell_command('wpp', 'benchmark', '--scenario', imported.scenario)}"))
    if imported.scenario and imported.next_day:
        bid = shell_command("wpp", "bid", imported.scenario, "--day", imported.next_day)
        typer.echo(printable(f"For tomorrow's orders: {bid} --level-mwh MWH --out orders.csv"))


def _read_options(context: typer.Context) -> ReadOptions:
    from wpp_gym.data.choices import ReadOptions, parse_condition

    given = {field.name: list(context.params[field.name] or ()) for field in dataclasses.fields(ReadOptions)}
    where = tuple(map(parse_condition, given.pop("where")))
    given["missing"] = ["|".join(given["missing"])] if given["missing"] else []
    for name, values in given.items():
        if len(set(values)) > 1:
            option = name.replace("_", "-")
            raise ValueError(
                f"--{option} holds for every file, but was given as both {values[0]!r} and {values[-1]!r}. "
                f"For one file, write FILE::COLUMN::{option}={values[-1]}."
            )
    return ReadOptions(where=where, **{name: values[0] for name, values in given.items() if values})
