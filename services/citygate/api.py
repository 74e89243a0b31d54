"""The Python API: load a tariff, settle a folder, get the lines and days."""

from contextlib import suppress
from datetime import date, datetime
from os import PathLike
from pathlib import Path

from pydantic import AwareDatetime

from citygate.errors import BadInputError
from citygate.files.collector import collector_paused
from citygate.files.folder import TARIFF_FILE, Folder, read_folder
from citygate.files.inputs import Progress
from citygate.reports.results import changed_trades, check_out_folder, write_results
from citygate.reports.source import FolderSource
from citygate.rules.daily import AccountDay
from citygate.rules.month import Month
from citygate.rules.tariff import Tariff
from citygate.tariffs import loading
from citygate_contracts import InvalidMessageError, LedgerEntry, Message, TradeDecision, fields
from citygate_contracts.parsing import validate


class Settlement:
    """A folder's results, as `settle` returns them and `citygate settle` writes them."""

    def __init__(self, directory: Path, folder: Folder, progress: Progress | None = None) -> None:
        self._directory, self._folder = directory.resolve(), folder
        self.source = FolderSource(folder.facts, folder.books, folder.months)
        self.months: list[Month] = []
        for done, name in enumerate(folder.months):
            if progress:
                progress(f"Settling {name}", done, len(folder.months))
            self.months.append(self.source.facts_of(name).settled)

    @property
    def lines(self) -> list[LedgerEntry]:
        """The rows of ledger.csv, each with its working: every line that is not zero or held."""
        entries = (entry for name in self._folder.months for entry in self.source.ledger_of(name))
        return sorted(entries, key=lambda entry: (entry.kind, entry.account_id, entry.period))

    @property
    def days(self) -> list[AccountDay]:
        """The rows of days.csv: each account's booked gas days."""
        booked = (day for month in self.months for day in month.account_days if day.booked)
        return sorted(booked, key=lambda day: (day.account_id, day.gas_day))

    @property
    def decisions(self) -> list[TradeDecision]:
        """The rows of trade-decisions.csv."""
        decided = (decision for month in self.months for decision in month.decisions)
        return sorted(decided, key=lambda decision: decision.trade_id)

    @property
    def held(self) -> dict[str, tuple[str, ...]]:
        """What each held line lacks, by its id. While there are any, `lines` is incomplete."""
        return {line.line_id: line.missing for month in self.months for line in month.held}

    @property
    def notes(self) -> list[str]:
        """What the reader left out of the files, or assumed of them."""
        return self._folder.notes

    def write(self, out: str | PathLike[str]) -> None:
        """Writes ledger.csv, days.csv and trade-decisions.csv into the folder `out`."""
        check_out_folder(Path(out), self._directory, "`out`")
        lines = (line for month in self.months for line in month.lines)
        trades, tariff = self._folder.facts.versions["trades"], self._folder.books.tariff
        write_results(
            Path(out),
            ((line.kind, line.account_id, line.period, line.amount) for line in lines),
            self.days,
            self.decisions,
            set(changed_trades(self.decisions, trades, tariff)),
        )


class _When(Message):
    month: fields.Month | None
    first_gas_day: fields.Date | None
    as_of: AwareDatetime | None


def load_tariff(source: str | PathLike[str] = "rge", *, require_filed: bool = False) -> Tariff:
    """A tariff file, or a shipped tariff by its name. `require_filed` refuses assumed values."""
    return loading.load_tariff(Path(source), require_filed=require_filed)


def settle(
    directory: str | PathLike[str],
    tariff: Tariff | None = None,
    *,
    month: str | None = None,
    first_gas_day: date | None = None,
    as_of: datetime | None = None,
) -> Settlement:
    """Settles a folder of inputs. It writes nothing, and reads no `CITYGATE_*` variable.

    By default: the shipped tariff, every month that has nominations, as of now.
    Raises `BadInputError`, whose text lists every bad row.
    """
    try:
        when = validate(_When, {"month": month, "first_gas_day": first_gas_day, "as_of": as_of})
    except InvalidMessageError as error:
        raise BadInputError(str(error)) from None
    path, tariff = Path(directory), tariff or loading.shipped()
    with collector_paused():
        folder = read_folder(
            path,
            tariff,
            tariff_file=_file_of(tariff, path),
            month=when.month,
            first_gas_day=when.first_gas_day,
            as_of=when.as_of,
        )
        return Settlement(path, folder)


def _file_of(tariff: Tariff, directory: Path) -> Path | None:
    """The folder's own tariff file, if it says what `tariff` does. Any other gets a note."""
    path = directory / TARIFF_FILE
    with suppress(BadInputError):
        if loading.load_tariff(path).text == tariff.text:
            return path
    return None
