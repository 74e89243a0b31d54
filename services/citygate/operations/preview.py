"""What publishing some facts would do: to the facts that stand, and to the ledger."""

import asyncio
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Any

from citygate.errors import ArchivedError
from citygate.nouns import counted, listed
from citygate.operations.source import StoreSource
from citygate.points.excerpts import Address, Excerpt, Stored
from citygate.points.facts import TABLES
from citygate.points.recount import recounted
from citygate.points.supposing import accounts_with, made_timely, tallies_with
from citygate.reports.preview import Preview, changed_lines
from citygate.reports.seen import as_seen
from citygate.reports.settled import SettledMonth
from citygate.reports.wording import dollars
from citygate.rules import registers
from citygate.rules.calendar import DAY, days_from, first_day, last_day, month_of
from citygate.rules.facts import Facts
from citygate.rules.lines import line_id
from citygate.rules.month import MonthFacts
from citygate.rules.reads import SOURCES, best
from citygate.rules.reference import FIELDS
from citygate.rules.tariff import Tariff
from citygate.rules.trading import decide
from citygate.rules.versions import ON_TIME, Cell, Version
from citygate.store import ledger
from citygate.store.usage import is_counted

_READS = ("meter-reads", "interval-reads", "register-reads")
_DATED = ("gas_day", "month", "flow_start", "flow_end", "first_gas_day", "last_gas_day")
_REGISTER_REACH = registers.DAYS_BEFORE * DAY


def _remark(at: Address, old: Version[Any] | None, new: Version[Any], then: Cell[Any]) -> str:
    if old and old.revision > new.revision:
        but = " but when it was received" * (new.received < old.received)
        return f"A higher revision stands, so nothing changes{but}"
    if old and old.revision == new.revision and old.standing != new.standing:
        return "Another value stands at the same revision, so it is replaced with an alert"
    if old and old.standing == new.standing and old.received <= new.received:
        return "The same stands already, so nothing changes"
    if at.input == "meter-reads" and not new.void and (read := best(then)) and read.slot < new.slot:
        source = SOURCES[read.slot].partition(",")[0]
        return (
            f"The point's {source} read outranks its {SOURCES[new.slot]} one, so no usage changes"
        )
    return ""


def _meaning(cell: Cell[Any]) -> list[object]:
    return [(each.slot, each.standing, each.received) for each in cell]


def _span(at: Address, old: Cell[Any], new: Cell[Any], tariff: Tariff) -> tuple[date, date]:
    """The days on which a changed cell may bear."""
    # An estimate may be scaled by a later day's movement, which itself rests on this one.
    reach = 2 * DAY * (tariff.reach_days + 1)
    if at.input == "enrollments":
        return date.fromordinal(min(each.slot for each in new if each not in old)), date.max
    if at.input == "register-reads":
        return date.fromisoformat(at.section) - _REGISTER_REACH, date.max
    if at.input in TABLES:
        return (day := date.fromisoformat(at.section)), day + reach
    facts = [json.loads(each.value) for each in (*old, *new) if each.value]
    days = [date.fromisoformat(f"{e[name]}-01"[:10]) for e in facts for name in _DATED if name in e]
    is_open = any("first_gas_day" in each and "last_gas_day" not in each for each in facts)
    return min(days, default=date.max), date.max if is_open else max(days, default=date.min)


class Supposed:
    """Some messages, beside the stored facts with the same keys."""

    def __init__(self, source: StoreSource, stored: Stored, old: Excerpt, new: Excerpt) -> None:
        self._source, self._stored, self._old = source, stored, old
        self._books = stored.state.books
        self._changed, self._remarks = Excerpt(), dict[tuple[str, str], list[Address]]()
        for name, sections in new.inputs.items():
            for section, cells in sections.items():
                # Most are new, and alone in their cells. Of those there is nothing to say.
                known = old.inputs.get(name, {}).get(section, {})
                changed = dict(cells)
                for key in [k for k, cell in cells.items() if k in known or len(cell) > 1]:
                    changed[key] = self._after(Address(name, section, key), cells[key])
                    if _meaning(changed[key]) == _meaning(known.get(key, ())):
                        del changed[key]
                if changed:
                    self._changed.inputs.setdefault(name, {})[section] = changed

    def _after(self, at: Address, arrived: Cell[Any]) -> Cell[Any]:
        after = self._old.after(at, arrived)
        for version in arrived:
            if remark := _remark(at, self._old.version(at, version.slot), version, after):
                self._remarks.setdefault((at.input, remark), []).append(at)
        return after

    @classmethod
    async def of(cls, source: StoreSource, facts: Facts) -> "Supposed":
        stored = await Stored.open(*await source.open())
        new = Excerpt.of(facts, stored.state.books.tariff)
        return cls(source, stored, await stored.excerpt(new.inputs), new)

    def _days(self, *names: str) -> set[date]:
        sections = (each for name in names for each in self._changed.inputs.get(name, ()))
        return {date.fromisoformat(each[-len("YYYY-MM-DD") :]) for each in sections}

    def _unstamped_days(self) -> Iterator[date]:
        for name in _READS:
            for section, cells in self._changed.inputs.get(name, {}).items():
                if any(each.received == ON_TIME for cell in cells.values() for each in cell):
                    gap = registers.MAX_GAP_DAYS if name == "register-reads" else 0
                    day, reach = date.fromisoformat(section), (gap + 1) * DAY
                    yield from days_from(day - reach, day + reach)

    async def _erased_fees(self) -> list[str]:
        days = set(self._unstamped_days())
        booked = await ledger.booked(self._stored.store, map(str, days), ["special_read_fee"])
        charged = {name for name, line in booked.items() if line.amount}
        if not (days := {date.fromisoformat(name.rsplit("/", 1)[1]) for name in charged}):
            return []
        points, amount = 0, Decimal()
        for (account_id, day), own in (
            await made_timely(self._stored, self._changed, days)
        ).items():
            if line_id("special_read_fee", account_id, str(day)) in charged:
                points += own
                amount += own * (self._books.tariff.on(day).special_read_fee or 0)
        return bool(points) * [
            f"A read with no received_at is taken to be on time, so {dollars(amount)} of booked "
            f"fees is erased by {counted(points, 'late read')}. To keep the fees, give received_at."
        ]

    async def notes(self) -> list[str]:
        def named(at: Address) -> str:
            return f"{at.key} {at.section * (at.input in TABLES)}".replace("\x1f", " ").strip()

        return [
            f"{remark}: {counted(len(own), 'message')} of {name} ({some})."
            for (name, remark), own in self._remarks.items()
            for some in [listed(list(map(named, own[:5])), len(own))]
        ] + await self._erased_fees()

    async def _months(self) -> list[str]:
        opened = set(map(month_of, self._days("meter-reads", "interval-reads", "nominations")))
        months = sorted({*await self._source.months(), *opened})
        months = [month for month in months if self._books.days_of(month)]
        if self._known != accounts_with(self._stored, Excerpt(), Excerpt()):
            return months
        tariff = self._books.tariff
        spans = {_span(at, self._old.cell(at), cell, tariff) for at, cell in self._changed}
        return [m for m in months if any(a <= last_day(m) and first_day(m) <= b for a, b in spans)]

    @property
    def _known(self) -> frozenset[str]:
        return accounts_with(self._stored, self._old, self._changed)

    async def _with_usage(self, facts: MonthFacts) -> MonthFacts:
        stored, books, month = self._stored, facts.books, facts.month
        since = first_day(month) - DAY * books.tariff.reach_days * books.tariff.scales_estimates
        opened = [
            day
            for day in sorted(self._days("meter-reads", "interval-reads", "nominations"))
            if since <= day <= last_day(month) and is_counted(day, books)
            if day not in facts.tallies
        ]
        tallies = dict(facts.tallies)
        if opened:
            counts = await recounted(stored.store, stored.state, books, opened, since=opened[0])
            tallies = counts.usage.tallies | tallies
        # Of the days before the month, only the pool's movement is wanted.
        start = replace(books, first_gas_day=max(first_day(month), books.first_gas_day))
        return replace(facts, tallies=await tallies_with(stored, self._changed, tallies, start))

    def _with_reference(self, facts: MonthFacts) -> MonthFacts:
        tariff, old, changed = facts.books.tariff, facts.reference, self._changed.inputs
        others = Excerpt({name: own for name, own in changed.items() if name not in TABLES})
        sections = Excerpt({name: self._old.inputs[name] for name in others.inputs})
        new = sections.overlaid(others).as_facts(tariff).reference(tariff)
        lists = {FIELDS[name]: getattr(new, FIELDS[name]) for name in FIELDS.keys() & changed}
        if f"capacity-customers:{facts.month}" not in changed.get("capacity-customers", ()):
            lists.pop("capacity_customers", None)
        nominations = {day: new.nominations.get(day, []) for day in self._days("nominations")}
        reference = replace(
            old,
            known_accounts=self._known,
            nominations={**old.nominations, **nominations},
            prices=new.prices if "index-prices" in changed else old.prices,
            **lists,
        )
        return replace(facts, reference=reference)

    def _with_trades(self, after: SettledMonth) -> SettledMonth:
        facts, books = after.month.facts, after.books
        cells = self._changed.inputs.get("trades", {}).get("trades", {})
        if not cells or not books.now or not books.is_month_booked(facts.month):
            return after
        new = decide(
            facts.month,
            {trade_id: version for trade_id, (version,) in cells.items()},
            facts.decisions,
            after.month.account_days,
            facts.reference.known_accounts,
            books.tariff,
            dict.fromkeys(cells, books.now),
        )
        return after.with_facts(replace(facts, decisions={**facts.decisions, **new}))

    async def preview(self, sees: Callable[[str], bool] = lambda _: True) -> Preview:
        found, seen = Preview(notes=await self.notes()), partial(as_seen, sees=sees)
        for month in await self._months():
            facts, entries = await self._source.facts(month), await self._source.ledger(month)
            try:
                supposed = self._with_reference(await self._with_usage(facts))
            except ArchivedError as error:
                found.notes.append(f"What becomes of {month} cannot be told. {error}")
                continue
            before = await asyncio.to_thread(SettledMonth, seen(facts), entries)
            after = self._with_trades(await asyncio.to_thread(before.with_facts, seen(supposed)))
            found.lines += changed_lines(before, after, sees)
            decided = before.month.decisions
            found.trade_decisions += [each for each in after.month.decisions if each not in decided]
        if self._books.controls.review_limit is not None and found.lines:
            found.notes.append("Review is on, so a large change waits for approval.")
        return found
