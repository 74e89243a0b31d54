"""Where reports get their figures: a folder of files, or a running system."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from typing import Protocol

from citygate.rules.alerts import Acknowledgement
from citygate.rules.calendar import month_of
from citygate.rules.entries import AuditLine, EnteredFact, Offer, Posting
from citygate.rules.facts import Facts
from citygate.rules.lines import restate
from citygate.rules.month import Books, MonthFacts
from citygate.rules.points import PointDay
from citygate.rules.review import Waiting
from citygate.rules.tariff import Tariff
from citygate_contracts import Alert, DeadLetter, Heartbeat, LedgerEntry


class Source(Protocol):
    async def books(self) -> Books:
        """The tariff in force, the first gas day and the clock."""

    async def months(self) -> list[str]:
        """Those that have days, oldest first."""

    async def facts(self, month: str, tariff: Tariff | None = None) -> MonthFacts:
        """Under another tariff the reads are tallied again, which is slow."""

    async def ledger(self, month: str) -> list[LedgerEntry]:
        """The latest entry of each line in the month, by kind, account and period.

        This is what was billed. A line restated to zero is here, and so is what a held line
        last booked.
        """

    async def waiting(self, month: str = "") -> list[Waiting]:
        """What waits for review, by default in any month."""

    async def closed_through(self) -> str:
        """The last month whose statements were issued, if there is one."""

    async def revisions(self, line_id: str) -> list[LedgerEntry]:
        """Every entry of one line, oldest first."""

    async def entries_booked(
        self, since: datetime, until: datetime, wanted: Callable[[str], bool] = bool
    ) -> list[LedgerEntry]:
        """Entries of the `wanted` periods, by default any, with since <= booked_at < until."""

    async def points(self, day: date, account_id: str | None = None) -> list[PointDay]:
        """Raises `ArchivedError` if the day's reads are archived."""

    async def point(self, point: str, month: str) -> dict[date, PointDay]:
        """One service point, on those days of the month on which it was enrolled."""

    async def entered(self, period: str) -> list[EnteredFact]:
        """The facts of this period that people entered, oldest first."""


@dataclass(frozen=True)
class Operations:
    heartbeats: Sequence[Heartbeat]
    """The latest of each live worker."""
    down: Sequence[str]
    """Services with no live worker."""
    alerts: Sequence[Alert]
    dead_letters: Sequence[DeadLetter]
    """Up to a thousand of the open ones, with their values cut short."""
    dead_letter_count: int
    acknowledged: Mapping[str, Acknowledgement] = field(default_factory=dict)


class LiveSource(Source, Protocol):
    async def operations(self) -> Operations: ...

    async def audit(
        self, before: int | None, wanted: Callable[[AuditLine], bool], most: int
    ) -> list[AuditLine]:
        """Newest first."""

    async def offers(self, month: str) -> list[Offer]: ...

    async def postings(self, month: str) -> list[Posting]: ...

    async def change_count(self) -> int:
        """Cheap to ask. It differs whenever a figure, an alert or a deadline may have changed."""


class FolderSource:
    """Facts in memory. Every line is at revision 1, since files hold no history."""

    def __init__(self, facts: Facts, books: Books, months: Sequence[str]) -> None:
        self._facts, self._books, self._months = facts, books, list(months)
        self._month_facts: dict[str, MonthFacts] = {}
        self._ledgers: dict[str, list[LedgerEntry]] = {}

    def facts_of(self, month: str) -> MonthFacts:
        if month not in self._month_facts:
            self._month_facts[month] = self._facts.month(month, self._books)
        return self._month_facts[month]

    def ledger_of(self, month: str) -> list[LedgerEntry]:
        if month not in self._ledgers:
            entries = restate(self.facts_of(month).settled.lines, {}, None)
            self._ledgers[month] = sorted(entries, key=lambda e: (e.kind, e.account_id, e.period))
        return self._ledgers[month]

    async def books(self) -> Books:
        return self._books

    async def months(self) -> list[str]:
        return self._months

    async def facts(self, month: str, tariff: Tariff | None = None) -> MonthFacts:
        if tariff:
            return self._facts.month(month, replace(self._books, tariff=tariff))
        return self.facts_of(month)

    async def ledger(self, month: str) -> list[LedgerEntry]:
        return self.ledger_of(month)

    async def waiting(self, month: str = "") -> list[Waiting]:
        return []

    async def closed_through(self) -> str:
        return ""

    async def revisions(self, line_id: str) -> list[LedgerEntry]:
        month = line_id.rsplit("/", 1)[-1][:7]
        return [entry for entry in await self.ledger(month) if entry.line_id == line_id]

    async def entries_booked(
        self, since: datetime, until: datetime, wanted: Callable[[str], bool] = bool
    ) -> list[LedgerEntry]:
        return []

    async def points(self, day: date, account_id: str | None = None) -> list[PointDay]:
        tallies = (await self.facts(month_of(day))).tallies
        return self._facts.points(day, account_id, tallies, self._books.tariff)

    async def point(self, point: str, month: str) -> dict[date, PointDay]:
        days = (day for day in self._books.days_of(month) if day in self.facts_of(month).tallies)
        return {d: e for d in days for e in await self.points(d) if e.service_point_id == point}

    async def entered(self, period: str) -> list[EnteredFact]:
        return []
