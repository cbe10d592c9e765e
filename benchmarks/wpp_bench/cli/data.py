"""`wpp data`: the named datasets, and people's own files."""

from __future__ import annotations

import dataclasses
import functools
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from wpp_bench.support.text import printable

if TYPE_CHECKING:
    from wpp_gym.data.choices import ReadOptions

app = typer.Typer(help="List and download datasets; inspect and import your own files.", no_args_is_help=True)


def _option(panel: str | None, metavar: str | None, what: str, *names: str) -> Any:
    return typer.Option(*names, help=what, metavar=metavar, rich_help_panel=panel)


_series = functools.partial(_option, "Series", "FILE[::COLUMN]")
_joining = functools.partial(_option, "Joining")
_farm = functools.partial(_option, "Turbines")

# Lists, so that an option given once for each file is noticed, not silently overwritten.
Texts = list[str] | None
Plot = Annotated[
    Path | None, _option(None, "FILE.png", "Draw the series over time, with gaps and doubts marked.")
]
_READING = {
    "timezone": ("TZ", "The clock of files that state none: Europe/Copenhagen, UTC, +01:00."),
    "where": ("COLUMN=VALUE", "Keep these rows, in files that have the column."),
    "date_order": ("dmy|mdy|ymd", "How to read a date like 01/02/2024."),
    "stamps": ("start|end", "Which end of its interval a time marks."),
    "decimal": ("point|comma", "The decimal mark."),
    "duplicates": ("first|last|mean", "What to keep where one time has several values."),
    "missing": ("MARK", "Further marks for no value, like '-999|fault'."),
    "encoding": ("NAME", "The code page of a text file, like cp1250."),
    "sheet": ("NAME", "Read only this sheet, or this one of a file's tables."),
    "time_column": ("COLUMN", "The column that holds the time."),
    "member": ("NAME", "Read only these files of a zip, like 'Turbine_Data*'."),
    "issue": ("first|last", "Which to take, where a column says when each was published."),
}


def _with_reading_options(command: Any) -> Any:
    """Show typer an option for each of `_READING`, in place of the command's `**reading`."""
    *parameters, _ = signature(command, eval_str=True).parameters.values()
    for name, (metavar, what) in _READING.items():
        kind = Annotated[Texts, _option("Reading (for one file: FILE::option=value)", metavar, what)]
        parameters.append(Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=kind))
    command.__signature__ = Signature(parameters)
    return command


@app.command("list")
def list_datasets() -> None:
    """Show the named datasets, and whether each is downloaded."""
    from wpp_gym.data.datasets.catalogue import DATASETS

    for dataset in DATASETS.values():
        is_present = all((dataset.folder / file.name).is_file() for file in dataset.files)
        state = f"in {dataset.folder}" if is_present else f"not downloaded: wpp data get {dataset.name}"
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
    from wpp_gym.data.datasets.catalogue import DATASETS, WITH_SOLAR
    from wpp_gym.support import checks

    if name not in DATASETS:
        raise checks.unknown_name("dataset", name, DATASETS)
    print((DATASETS | WITH_SOLAR if solar else DATASETS)[name].get())


@app.command()
@_with_reading_options
def inspect(
    file: Annotated[str, typer.Argument(help="A file of data, or FILE::COLUMN for one column.")],
    plot: Plot = None,
    **reading: Texts,
) -> None:
    """Show how a file is understood: columns, clock, step, span, gaps, doubtful values, and what is left open."""
    from wpp_gym.data.importing.inputs import parse_inputs
    from wpp_gym.data.importing.inspection import Checked, describe

    shared = _read_options(reading)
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
@_with_reading_options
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
    **reading: Texts,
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
    imported = import_files(out, files, _read_options(reading), options, plot)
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


def _read_options(reading: dict[str, Texts]) -> ReadOptions:
    from wpp_gym.data.choices import ReadOptions, parse_condition

    given = {name: list(values or ()) for name, values in reading.items()}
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
