"""Review, as the three services that book apply it.

The cashout service judges all of a day's lines, the fees too, so that none goes ahead of another.
The fees and settlement services each judge all of a month's own lines, for the same reason.
"""

import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date

from citygate.rules.amounts import NO_MONEY
from citygate.rules.calendar import month_of
from citygate.rules.daily import AccountDay, Day
from citygate.rules.lines import Detail, Line
from citygate.rules.month import fees_of_day, fees_of_month, month_end
from citygate.rules.reference import Reference
from citygate.rules.review import (
    Change,
    Gaps,
    Waiting,
    day_item,
    dead_feeds,
    first_cause,
    gaps_of,
    judge,
    late_feed,
)
from citygate.rules.trading import monthly_balances
from citygate.runtime.system import Worker
from citygate.store import ledger, results, review
from citygate.store.results import MonthResults
from citygate.store.state import State, Store


@dataclass
class Verdict:
    waiting: list[Waiting] = field(default_factory=list)
    cleared: dict[str, Detail] | None = None
    """The changes that may be booked, each with what its entry says of that. None means all."""

    @property
    def cause(self) -> str:
        """An item that holds up others, if there is one."""
        return first_cause(self.waiting)


class Review:
    def __init__(self, store: Store, state: State) -> None:
        self._store, self._state, self._controls = store, state, state.books.controls
        self.is_on = self._controls.review_limit is not None

    def _verdict(self, changes: Sequence[Change], held_for: str, late: str = "") -> Verdict:
        assert self._controls.review_limit is not None
        waiting = judge(changes, self._controls.review_limit, held_for, late)
        names = {each.line_id for each in waiting}
        notes = {
            name: {
                "round": self._controls.review_round,
                "approved_amount": str(approved.amount),
                "approved_by": approved.by or None,
                "reason": approved.reason or None,
            }
            for name, _, _, approved in changes
            if name not in names
        }
        return Verdict(waiting, notes)

    async def _known_gaps(self, day: date) -> Gaps | None:
        """None for a day that was booked before review began."""
        if day < self._controls.reviewed_from:
            return None
        given = (await review.approvals(self._store, self._state, str(day))).get(day_item(day))
        return given.gaps if given else Gaps()

    async def of_day(self, day: Day) -> Verdict:
        on, reference = day.gas_day, day.reference
        if not self.is_on or day.waits_for:
            return Verdict()
        lines = [*day.lines, *fees_of_day(on, day.accounts, reference, self._state.books)[0]]
        changes = await review.changes(self._store, self._state, lines, str(on), reference)
        # A day that is not booked has changes only if a new tariff has put off its booking.
        if not day.booked or (known := await self._known_gaps(on)) is None:
            return self._verdict(changes, "")
        dead = dead_feeds(day, self._controls, known)
        late = late_feed(day.accounts, self._controls, known)
        verdict = self._verdict(changes, day_item(on) if dead else "", late)
        if dead:
            booked = (await ledger.booked(self._store, [str(on)])).values()
            before = sum((each.amount for each in booked), NO_MONEY)
            after = before + sum(each.amount - each.booked for each in changes)
            item = Waiting(day_item(on), after, before, "gaps", ", and ".join(dead), gaps_of(day))
            verdict.waiting.insert(0, item)
        return verdict

    async def of_fees(
        self,
        day: date,
        accounts: Sequence[AccountDay],
        lines: Sequence[Line],
        reference: Reference,
        kinds: Collection[str],
        held_for: str,
    ) -> Verdict:
        """They are judged again, since a fact may have come after the day was judged."""
        if not self.is_on:
            return Verdict()
        changes = await review.changes(self._store, self._state, lines, str(day), reference, kinds)
        known = await self._known_gaps(day)
        late = "" if known is None else late_feed(accounts, self._controls, known)
        return self._verdict(changes, held_for, late)

    async def of_month(
        self, month: str, found: MonthResults, reference: Reference, held_for: str = ""
    ) -> Verdict:
        if not self.is_on:
            return Verdict()
        books, totals = self._state.books, list(found.totals.values())
        balances = monthly_balances(totals, (await ledger.decisions(self._store, month)).values())
        lines = fees_of_month(month, totals, reference, books)[0]
        lines += month_end(month, balances, reference, books)[0]
        changes = await review.changes(self._store, self._state, lines, month, reference)
        return self._verdict(changes, held_for or min(found.in_review.values(), default=""))


def of_kinds(waiting: Iterable[Waiting], kinds: Collection[str]) -> list[Waiting]:
    return [each for each in waiting if each.line_id.split("/")[0] in kinds]


async def unready(worker: Worker, state: State, days: Sequence[date]) -> set[date]:
    """Those that wait for review while input is coming in, for a few seconds at most.

    A feed that sends a day again must not have it released when it is four fifths through.
    """
    system, since, now = worker.system, worker.deferred, time.monotonic()
    if not days or state.books.controls.review_limit is None:
        return set()
    in_review = (await results.of_month(system.store, month_of(days[0]))).in_review
    held = [day for day in days if str(day) in in_review]
    arriving = held and any((await system.backlog.lags()).values())
    patience = system.settings.stall_seconds / 4
    late = {day for day in held if arriving and now < since.setdefault(day, now) + patience}
    for day in set(days) - late:
        since.pop(day, None)
    return late
