"""The commands that account for the books: `explain`, `statement`, `what-if` and `reconcile`."""

import sys
from collections.abc import Awaitable, Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NamedTuple, TypeVar

import typer

from citygate.cli.files import DatesOption, DecimalOption
from citygate.cli.options import (
    FirstGasDayOption,
    JsonOption,
    TariffOption,
    parse_day,
    parse_instant,
    parse_month,
)
from citygate.cli.terminal import print_json, run, settings_from
from citygate.errors import BadInputError

if TYPE_CHECKING:
    from citygate.reports.source import Source

T = TypeVar("T")

_READS_PRINTED = 20


def _option(flag: str, metavar: str, about: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        flag, metavar=metavar, help=about, show_default=False
    )
    return option


AccountArgument = Annotated[str, typer.Argument(metavar="ACCOUNT", help="An account id.")]
PeriodArgument = Annotated[str, typer.Argument(metavar="PERIOD", help="A gas day or a month.")]
DirOption = Annotated[
    Path | None, _option("--dir", "DIR", "A folder of inputs, in place of a running system.")
]
AsOfOption = Annotated[str | None, _option("--as-of", "INSTANT", "With --dir: the clock.")]


class _Where(NamedTuple):
    directory: Path | None
    first_gas_day: str | None
    as_of: str | None
    tariff: Path | None

    def ask(self, report: Callable[["Source"], Awaitable[T]]) -> T:
        from citygate.cli.sources import open_source
        from citygate.reports.settled import NoSuchAccountError
        from citygate.reports.wording import listed

        if not self.directory and (self.tariff or self.first_gas_day):
            raise BadInputError(
                "--tariff and --first-gas-day go with --dir; a running system has its own. "
                "To try another tariff on it, use `citygate what-if MONTH --under TARIFF`."
            )
        settings = settings_from(self.first_gas_day, tariff=self.tariff)
        as_of = parse_instant(self.as_of) if self.as_of else None

        async def opened() -> T:
            async with open_source(self.directory, settings, as_of) as source:
                return await report(source)

        try:
            return run(opened())
        except NoSuchAccountError as error:
            raise BadInputError(f"{error} These do: {listed(error.accounts) or 'none'}.") from None


def _period(text: str) -> str:
    return parse_month(text) if len(text) <= len("YYYY-MM") else parse_day(text).isoformat()


def _show(report: object, lines: Iterable[str], as_json: bool) -> None:
    if as_json:
        print_json(report)
    else:
        print("\n".join(lines).strip("\n"))


def explain(
    account: AccountArgument,
    period: PeriodArgument,
    directory: DirOption = None,
    first_gas_day: FirstGasDayOption = None,
    as_of: AsOfOption = None,
    tariff: TariffOption = None,
    as_json: JsonOption = False,
) -> None:
    """Trace an account's charges for a day or month to their reads, prices and leaves."""
    from citygate.reports import explain as report
    from citygate.reports.settled import settled_month
    from citygate.reports.text import explanation_text

    period = _period(period)

    async def show(source: "Source") -> None:
        settled = await settled_month(source, period[:7])
        most_reads = None if as_json else _READS_PRINTED
        explanation = await report.explain(source, settled, account, period, most_reads)
        _show(explanation, explanation_text(explanation, settled.books.tariff.zone), as_json)

    _Where(directory, first_gas_day, as_of, tariff).ask(show)


def statement(
    account: AccountArgument,
    month: Annotated[str, typer.Argument(metavar="MONTH", help="Like 2022-12.")],
    out: Annotated[Path, _option("--out", "DIR", "Where to write it; by default here.")] = Path(),
    directory: DirOption = None,
    first_gas_day: FirstGasDayOption = None,
    as_of: AsOfOption = None,
    tariff: TariffOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write an account's monthly statement as printable HTML and xlsx."""
    from citygate.reports.settled import settled_month
    from citygate.reports.statement import write_statement
    from citygate.reports.statement.corrections import corrections_in
    from citygate.reports.statement.figures import statement_of
    from citygate.reports.text import statement_text

    month = parse_month(month)

    async def show(source: "Source") -> None:
        settled = await settled_month(source, month)
        figures = statement_of(settled, account, await corrections_in(source, month))
        files = [str(path) for path in write_statement(figures, settled.accounts, out)]
        lines = [*statement_text(figures), "", *(f"Wrote {name}" for name in files)]
        _show({**dict(figures), "files": files}, lines, as_json)

    _Where(directory, first_gas_day, as_of, tariff).ask(show)


def what_if(
    period: PeriodArgument,
    account: Annotated[
        str | None, _option("--account", "ACCOUNT", "Whose cost; by default every account's.")
    ] = None,
    nomination: Annotated[
        str | None, _option("--nomination", "QUANTITY", "All that the account delivers that day.")
    ] = None,
    unit: Annotated[str | None, _option("--unit", "UNIT", "therm, dth, mmbtu or kwh.")] = None,
    ofo: Annotated[str | None, _option("--ofo", "I|II|none", "The OFO on that day.")] = None,
    direction: Annotated[
        str | None, _option("--direction", "deficiency|surplus", "Limits the OFO to one side.")
    ] = None,
    tolerance: Annotated[
        str | None, _option("--tolerance", "SHARE", "The OFO's own tolerance, such as 0.05.")
    ] = None,
    penalty_per_dth: Annotated[
        str | None, _option("--penalty-per-dth", "DOLLARS", "The OFO's own penalty.")
    ] = None,
    under: Annotated[
        Path | None, _option("--under", "TARIFF", "Another tariff file or shipped name.")
    ] = None,
    directory: DirOption = None,
    first_gas_day: FirstGasDayOption = None,
    as_of: AsOfOption = None,
    tariff: TariffOption = None,
    as_json: JsonOption = False,
) -> None:
    """Cost a day with another nomination or OFO, or a month under another tariff."""
    from citygate.reports import what_if as report
    from citygate.reports.scenario import scenario_from
    from citygate.reports.text import comparison_text

    scenario = scenario_from(
        _period(period),
        account,
        nomination,
        unit,
        ofo,
        direction,
        under,
        tolerance,
        penalty_per_dth,
    )
    where = _Where(directory, first_gas_day, as_of, tariff)
    comparison = where.ask(lambda source: report.what_if(source, scenario))
    _show(comparison, comparison_text(comparison), as_json)


def reconcile(
    bill: Annotated[
        Path, typer.Argument(metavar="BILL", help="A table of kind, account, period and amount.")
    ],
    account: Annotated[
        str | None, _option("--account", "ACCOUNT", "For a bill that names no account.")
    ] = None,
    directory: DirOption = None,
    first_gas_day: FirstGasDayOption = None,
    as_of: AsOfOption = None,
    tariff: TariffOption = None,
    decimal: DecimalOption = None,
    dates: DatesOption = None,
    as_json: JsonOption = False,
) -> None:
    """List each line of a bill that differs from ours, with our working. Exits 1 if any does."""
    from citygate.files.findings import Findings
    from citygate.files.options import ReadOptions
    from citygate.reports import reconcile as report
    from citygate.reports.bill import read_bill
    from citygate.reports.text import reconciliation_text

    if not bill.is_file():
        raise BadInputError(f"{bill} is not a file.")
    findings, options = Findings(), ReadOptions.from_flags(decimal=decimal, dates=dates)

    async def compare(source: "Source") -> report.Reconciliation:
        lines = read_bill(bill, account, options, findings, (await source.books()).tariff)
        for note in findings.notes:
            print(note, file=sys.stderr)
        return await report.reconcile(source, lines)

    result = _Where(directory, first_gas_day, as_of, tariff).ask(compare)
    _show(result, reconciliation_text(result), as_json)
    raise typer.Exit(1 if result.differences else 0)


def register(app: typer.Typer) -> None:
    for command in (explain, statement, what_if, reconcile):
        app.command(rich_help_panel="Reports")(command)
