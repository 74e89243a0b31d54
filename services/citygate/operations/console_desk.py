"""The console's desk. Each request connects for itself, so a lost server costs only that one."""

import asyncio
import json
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import asynccontextmanager
from datetime import date
from decimal import Decimal
from functools import partial

from citygate.apps.console.desk import Drafted, Receipt
from citygate.errors import BadInputError, ConflictError, RefusedError
from citygate.messaging.filing import fetch
from citygate.messaging.journal import Journal
from citygate.operations import closing, dead_letters, desk, offers
from citygate.operations.drafts import Draft, draft
from citygate.operations.entering import Content, enter, finish_entries
from citygate.operations.issued import index_of
from citygate.operations.preview import Supposed
from citygate.operations.source import StoreSource
from citygate.reports.settled import NotFoundError
from citygate.rules.entries import Answer, Offer, Posting, Request, Row
from citygate.runtime.decisions import Signature
from citygate.runtime.startup import connected
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate_contracts import INPUTS, IssuedStatement


def _signature(request: Request) -> Signature:
    return Signature(by=request.author.name, at=request.at, reason=request.reason)


class ConsoleDesk:
    def __init__(self, settings: Settings, source: StoreSource) -> None:
        self._settings, self._source = settings, source
        self._turn = asyncio.Lock()
        self._journal: Journal | None = None

    @asynccontextmanager
    async def _writing(self) -> AsyncIterator[System]:
        """One at a time, so that they can share a reading of the journal."""
        async with self._turn, connected(self._settings) as system:
            system.last_journal = self._journal
            self._journal = await finish_entries(system)
            yield system

    def _supposed(self, checked: Draft) -> Supposed:
        return Supposed(self._source, checked.stored, checked.old, checked.new)

    async def preview(
        self, request: Request, rows: Sequence[Row], stands: str, sees: Callable[[str], bool] | None
    ) -> Drafted:
        async with self._writing() as system:
            checked = await draft(system, request, rows, stands)
            effect = dict(await self._supposed(checked).preview(sees)) if sees else {}
        facts = [json.loads(fact.to_bytes()) for _, fact in checked.facts]
        return Drafted(facts=facts, replaces=checked.replaced, stands=checked.stands, **effect)

    async def enter(
        self, request: Request, rows: Sequence[Row], stands: str = "", mends: str = ""
    ) -> Receipt:
        notes: list[str] = []

        async def make() -> Content:
            if mends:
                await dead_letters.check_open(system, [mends])
            checked = await draft(system, request, rows, stands)
            notes[:] = await self._supposed(checked).notes()
            return checked.content(request, [mends] if mends else [])

        async with self._writing() as system:
            entry = await enter(system, request, make)
        return Receipt(facts=[each.fields for each in entry.facts], notes=notes)

    async def offer(self, request: Request, offer: Offer, *, dry_run: bool) -> Offer:
        async with self._writing() as system:
            make = partial(offers.offered, system, request, offer)
            return (await make() if dry_run else await enter(system, request, make)).offer or offer

    async def answer(
        self, request: Request, offer_id: str, answer: Answer, *, dry_run: bool
    ) -> Offer:
        async with self._writing() as system:
            make = partial(offers.answered, system, request, offer_id, answer)
            offer = (await make() if dry_run else await enter(system, request, make)).offer
        assert offer, "a key that was used for something else is refused"
        return offer

    async def post(self, request: Request, posting: Posting) -> None:
        async with self._writing() as system:
            await enter(system, request, partial(offers.posted, system, request, posting))

    async def approve(self, request: Request, amounts: Mapping[str, Decimal]) -> None:
        async with self._writing() as system:
            try:
                await desk.approve(system, amounts, _signature(request))
            except BadInputError as error:
                raise ConflictError(str(error)) from None

    async def acknowledge(self, request: Request, alert_id: str) -> None:
        async with self._writing() as system:
            await desk.acknowledge(system, [alert_id], _signature(request))

    async def accept_read(self, request: Request, point: str, day: date) -> None:
        async with self._writing() as system:
            await desk.accept_read(system, self._source, point, day, _signature(request))

    async def read_fee_waivers(self, day: date, reason: str) -> list[Row]:
        return await desk.read_fee_waivers(self._source, day, reason)

    async def dead_letter(self, letter_id: str) -> tuple[str, str]:
        async with connected(self._settings) as system:
            await dead_letters.check_open(system, [letter_id])
            name = letter_id.split("/")[0].removeprefix(f"{system.kafka.prefix}gas.")
            found = [value async for _, value in dead_letters.values(system, [letter_id])]
        if name not in INPUTS or not found:
            raise NotFoundError("That is not a fact; see `citygate dead-letters`.")
        return name, found[0]

    async def close(
        self, request: Request, month: str, totals: Mapping[str, Decimal] | None, *, dry_run: bool
    ) -> list[IssuedStatement]:
        """It may wait for the services, so it does not take a turn."""
        async with connected(self._settings) as system:
            try:
                new = await closing.propose(
                    system, self._source, month, None, self._settings.issuer
                )
            except RefusedError as error:
                raise ConflictError(str(error)) from None
            if new and totals not in (None, {e.account_id: e.total for e in new.statements}):
                raise ConflictError(
                    "The totals have changed since you saw them. Nothing was issued."
                )
            if new and dry_run:
                return new.statements
            if new:
                await closing.issue(system, new, _signature(request))
            index = await closing.complete(system, month)
        return [each.statement for each in index.statements.values()]

    async def issued(self, month: str, account_id: str, suffix: str) -> bytes:
        async with connected(self._settings) as system:
            close = (await closing.closes(system)).get(month)
            filed = (await index_of(system.kafka, close)).statements if close else {}
            if account_id not in filed:
                raise NotFoundError(f"No statement was issued to that account for {month}.")
            return (await fetch(system.kafka, [filed[account_id].files[suffix]]))[0]
