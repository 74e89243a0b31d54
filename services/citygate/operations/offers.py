"""Trading takes two: one party offers, and only when the other confirms is there a trade."""

from dataclasses import asdict, replace
from datetime import datetime

from citygate.errors import BadInputError, ConflictError, ForbiddenError
from citygate.operations.entering import Content, signed_fact
from citygate.reports import wording as w
from citygate.reports.settled import NotFoundError
from citygate.rules.calendar import last_day
from citygate.rules.entries import Answer, Offer, Posting, Request
from citygate.rules.month import Books
from citygate.runtime.system import System
from citygate.store import entries
from citygate_contracts import Trade
from citygate_contracts.parsing import validate

_MOST_OPEN = 100
"""Offers of one account in a month."""


async def _in_time(system: System, request: Request, month: str) -> tuple[Books, datetime]:
    state = await system.store.state()
    books, now = state.books, request.time(state.books, state.clock_mode)
    if month not in await system.store.months(books.first_gas_day):
        raise BadInputError(f"{month} is not among the months of the books.")
    if not now:
        raise ConflictError("The books' clock is not set.")
    if now > (closes := books.tariff.trading_closes_at(month)):
        when = w.local_time(closes, books.tariff.zone)
        raise ConflictError(f"Trading for {month} closed at {when}, and its offers lapsed then.")
    return books, now


async def offered(system: System, request: Request, offer: Offer) -> Content:
    """An ESCO is not told whether the other account exists."""
    await _in_time(system, request, offer.month)
    known = (await system.usage.read(await system.store.state(), [])).known_accounts
    for party in (offer.seller_account_id, offer.buyer_account_id):
        if request.author.acts_for(party) and party not in known:
            raise BadInputError(f"No enrollment names the account {party}.")
    others = await entries.offers(system.store, offer.month)
    own = [e for e in others if e.offered_by_account_id == offer.offered_by_account_id]
    if sum(each.status == "open" for each in own) >= _MOST_OPEN:
        raise ConflictError(f"An account may have {_MOST_OPEN} open offers; withdraw some.")
    return Content(f"Offered {w.offer(offer)}", offer=offer)


async def open_offer(system: System, request: Request, offer_id: str, answer: Answer) -> Offer:
    """The offer, if it can now be given this answer by this author."""
    acts_for = request.author.acts_for
    found = (e for e in await entries.offers(system.store, offer_id[:7]) if e.offer_id == offer_id)
    offer = next(found, None)
    if not offer or not (acts_for(offer.offered_by_account_id) or acts_for(offer.other_party)):
        raise NotFoundError("You have no such offer.")
    if answer == "withdrawn" and not acts_for(offer.offered_by_account_id):
        raise ForbiddenError("Only the party that made an offer may withdraw it.")
    if answer != "withdrawn" and not acts_for(offer.other_party):
        raise ForbiddenError("Only the other party may confirm or decline an offer.")
    if offer.status != "open":
        raise ConflictError(f"That offer was {offer.status} already.")
    books, now = await _in_time(system, request, offer.month)
    if answer == "confirmed" and now < (opens := books.tariff.booked_at(last_day(offer.month))):
        when = w.local_time(opens, books.tariff.zone)
        raise ConflictError(f"Trading opens at {when}. The offer stays open; confirm it then.")
    return offer


async def answered(system: System, request: Request, offer_id: str, answer: Answer) -> Content:
    offer = replace(await open_offer(system, request, offer_id, answer), status=answer)
    summary = f"{answer.capitalize()} {w.offer(offer)}"
    if answer != "confirmed":
        return Content(summary, offer=offer)
    books, now = await _in_time(system, request, offer.month)
    trade = validate(Trade, asdict(offer) | {"trade_id": offer_id, "submitted_at": now})
    return Content(summary, [signed_fact("trades", trade, request, books.tariff)], offer)


async def posted(system: System, request: Request, posting: Posting) -> Content:
    await _in_time(system, request, posting.month)
    wish = f"wants to {posting.side} {w.number(posting.quantity)} {posting.unit}"
    told = f"Posted that {posting.account_id} {wish if posting.quantity else 'wants no trade'}"
    return Content(f"{told} for {posting.month}", posting=posting)
