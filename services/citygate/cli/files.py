"""The commands that need only files: `settle`, `read` and `init`."""

import gc
import io
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from citygate.cli.options import (
    FirstGasDayOption,
    TariffOption,
    parse_instant,
    parse_month,
)
from citygate.cli.terminal import progress_bar, settings_from
from citygate.errors import BadInputError
from citygate.files.collector import collector_paused

HELD_EXIT_CODE = 3
_PANEL = "Reading files"


def _reading(flag: str, metavar: str | None, about: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        flag, metavar=metavar, help=about, rich_help_panel=_PANEL, show_default=False
    )
    return option


AsOption = Annotated[
    str | None, _reading("--as", "NAME", "The input that a file holds, if its name does not say.")
]
MapOption = Annotated[
    list[str] | None,
    _reading("--map", "COLUMN=FIELD", "What a column holds; COLUMN= leaves it out."),
]
SetOption = Annotated[
    list[str] | None, _reading("--set", "FIELD=VALUE", "A value for rows that have none.")
]
DecimalOption = Annotated[
    str | None,
    _reading("--decimal", "point|comma", "The decimal mark, if the file does not show it."),
]
DatesOption = Annotated[
    str | None, _reading("--dates", "month-first|day-first", "How to read 01/02/2024.")
]
TradeDatesOption = Annotated[
    bool, _reading("--trade-dates", None, "Prices are dated by trade, and flow from the next day.")
]


def show_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)


def _print_utf8() -> None:
    """The same bytes under any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace", newline="")


def _leave_to_exit(*objects: object) -> None:
    """Freeing a million reads one by one would take longer than the rest of the exit."""
    cycle = list(objects)
    cycle.append(cycle)
    gc.freeze()


@collector_paused()
def settle(
    directory: Annotated[
        Path, typer.Argument(metavar="DIR", help="A folder of inputs, or a zip of one.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the results.")],
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="By default, each that has nominations.")
    ] = None,
    first_gas_day: FirstGasDayOption = None,
    as_of: Annotated[
        str | None, typer.Option(metavar="INSTANT", help="The clock. By default, now.")
    ] = None,
    tariff: TariffOption = None,
    statements: Annotated[bool, typer.Option(help="Write each account's statement.")] = True,
    maps: MapOption = None,
    sets: SetOption = None,
    decimal: DecimalOption = None,
    dates: DatesOption = None,
    trade_dates: TradeDatesOption = False,
) -> None:
    """Settle a folder of files, with no broker. Exits 2 on bad input, 3 if lines are held."""
    import asyncio

    from rich.console import Console

    from citygate.api import Settlement
    from citygate.files.folder import load_folder
    from citygate.files.inputs import ReadOptions
    from citygate.reports import summary
    from citygate.reports.results import check_out_folder
    from citygate.reports.statement import write_statements

    check_out_folder(out, directory, "--out")
    with progress_bar() as progress:
        folder = load_folder(
            directory,
            settings_from(first_gas_day, tariff=tariff),
            month=parse_month(month) if month else None,
            as_of=parse_instant(as_of) if as_of else None,
            options=ReadOptions.from_flags(None, maps, sets, decimal, dates, trade_dates),
            progress=progress,
        )
        settlement = Settlement(directory, folder, progress)
        settlement.write(out)
        for done, name in enumerate(folder.months if statements else ()):
            progress(f"Writing the statements of {name}", done, len(folder.months))
            asyncio.run(write_statements(settlement.source, name, out / "statements"))
        _leave_to_exit(folder, settlement)
    show_notes(folder.notes)
    _print_utf8()
    months = settlement.months
    for each in months:
        Console(highlight=False).print(summary.accounts_table(each))
    for line in summary.alert_lines(months):
        print(line)
    print(
        f"Wrote ledger.csv, days.csv, trade-decisions.csv{', statements/' * statements} to {out}."
    )
    if held := list(summary.held_lines(months)):
        print(
            *held,
            "Held lines were left out. Add what they need, and settle again.",
            sep="\n",
            file=sys.stderr,
        )
        raise typer.Exit(HELD_EXIT_CODE)


def read(
    file: Annotated[Path, typer.Argument(help="CSV, xlsx, JSON or Green Button, also packed.")],
    read_as: AsOption = None,
    maps: MapOption = None,
    sets: SetOption = None,
    decimal: DecimalOption = None,
    dates: DatesOption = None,
    trade_dates: TradeDatesOption = False,
    save: Annotated[
        bool, _reading("--save", None, "Keep these options beside the file, for every command.")
    ] = False,
    tariff: TariffOption = None,
) -> None:
    """Print a file as clean CSV, to show how it is understood."""
    import json

    from citygate.files.inputs import ReadOptions, check_inputs
    from citygate.files.options import save_for
    from citygate.reports.csv_text import write_csv
    from citygate.tariffs.loading import load_tariff
    from citygate_contracts import INPUTS

    if file.is_dir():
        raise BadInputError(f"{file} is a folder. Name one file in it.")
    options = ReadOptions.from_flags(read_as, maps, sets, decimal, dates, trade_dates)
    with progress_bar() as progress:
        checked = check_inputs(
            [file], load_tariff(settings_from(tariff=tariff).tariff), options, progress
        )
    if len(checked.names) > 1:
        raise BadInputError(f"{file} holds {', '.join(checked.names)}. Choose one with --as.")
    show_notes(checked.notes)
    if save:
        show_notes([f"the options are saved in {save_for(file, options)}."])
    _print_utf8()
    columns = INPUTS[checked.names[0]].columns
    records = (json.loads(value) for _, _, value in checked.messages())
    write_csv(sys.stdout, columns, ([record.get(name) for name in columns] for record in records))


def init(directory: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")]) -> None:
    """Write a small example of every input, and a tariff, to start from."""
    from shlex import quote

    from citygate.files.folder import TARIFF_FILE
    from citygate.local.example import MONTH, write_example
    from citygate.tariffs.loading import shipped

    write_example(directory, shipped())
    folder, tariff = quote(str(directory)), quote(str(directory / TARIFF_FILE))
    print(f"Wrote made-up inputs for {MONTH}, and a tariff, to {directory}. Next:")
    print(f"  citygate settle {folder} --tariff {tariff} --out results")


def register(app: typer.Typer) -> None:
    for command in (settle, read, init):
        app.command()(command)
