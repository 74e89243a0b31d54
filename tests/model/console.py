"""The model test's steps that go through the console's desk."""

from contextlib import asynccontextmanager, suppress
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from citygate.errors import ArchivedError, BadInputError, ConflictError
from citygate.operations.console_desk import ConsoleDesk
from citygate.rules.calendar import DAY, add_months, last_day, month_of
from citygate.rules.entries import Author, Offer, Request
from tests.model.history import ACCOUNTS


def asking(accounts=None, key=""):
    return Request(Author("a tester", accounts and frozenset(accounts)), datetime.now(UTC), key)


class ConsoleSteps:
    @asynccontextmanager
    async def _desk(self):
        async with self.stack.source() as source:
            yield ConsoleDesk(self.stack.settings, source)

    def _due(self):
        months = self._settle(self.stack.decisions())
        return {line.line_id: line.amount for month in months for line in month.lines}

    async def enter_by_hand(self):
        """Some with no revision, and all sent twice. The preview is what `settle` then gives."""
        rows = [
            (name, {k: v for k, v in fields.items() if k != "revision" or self.history.chance(50)})
            for name, fields in self.history.changes()
            if name != "trades"
        ] or self.history.opening()[:1]
        before, request = self._due(), asking(key=str(len(self.messages)))
        self.told.append(rows)
        with suppress(ArchivedError):
            async with self._desk() as desk:
                preview = await desk.preview(request, rows, "", lambda _: True)
                receipt = await desk.enter(request, rows, preview.stands)
                assert (await desk.enter(request, rows, preview.stands)).facts == receipt.facts
            self.messages += zip([name for name, _ in rows], receipt.facts, strict=True)
            if not self.archived and self.limit is None:
                after = self._due()
                changed = {
                    name: after.get(name, 0)
                    for name in before | after
                    if before.get(name, 0) != after.get(name, 0)
                }
                shown = {each.line_id: each.after for each in preview.lines if not each.provisional}
                assert shown == changed, "the preview was not what happened"
                self.counts["lines previewed"] += len(shown)

    async def trade_by_offer(self):
        month = max(month_of(self.history.day - DAY), month_of(self.history.first))
        if self.now > self.tariff.trading_closes_at(earlier := add_months(month, -1)):
            await self.days_pass((last_day(month) - self.history.day).days + 1 or 1)
            self.now = max(self.now, self.tariff.booked_at(last_day(month)) + timedelta(hours=1))
            self.stack.tick(self.now)
            await self.check()
        else:
            month = earlier
        seller, buyer = self.random.sample(ACCOUNTS, 2)
        therms, name = Decimal(self.random.randint(1, 200)), f"{month}-{len(self.messages)}"
        offer = Offer(name, month, seller, buyer, therms, "therm", seller)
        with suppress(BadInputError, ConflictError):
            async with self._desk() as desk:
                await desk.offer(asking([seller]), offer, dry_run=False)
                await desk.answer(asking([buyer]), name, "confirmed", dry_run=False)
            sent = self.stack.records("gas.trades")
            self.messages += [("trades", each) for each in sent if each["trade_id"] == name]
            self.counts["offers confirmed"] += 1
