"""The trading page, and its forms for offers and postings."""

from typing import Literal

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from citygate.apps.console import tables
from citygate.apps.console.bodies import form_of, texts_of
from citygate.apps.console.listing import Listed
from citygate.apps.console.parameters import AnyAccount, Month, Viewing, page_router, quantity_of
from citygate.apps.console.rendering import render, url
from citygate.apps.console.writing import OfferAsked, OfferNamed, Writer, Writing, checked
from citygate.errors import BadInputError
from citygate.reports import wording as w
from citygate.reports.trading import window_of
from citygate.rules.entries import Answer, Offer
from citygate_contracts.fields import EnergyUnit

_ACCOUNTS_LISTED = 20
_LISTED = 100
_ANSWERS: dict[str, Answer] = {
    "confirm": "confirmed",
    "decline": "declined",
    "withdraw": "withdrawn",
}

router = page_router()


@router.get("/trading")
async def trading(
    request: Request,
    view: Viewing,
    listed: Listed,
    month: Month,
    seller: AnyAccount = None,
    buyer: AnyAccount = None,
    quantity: str | None = None,
    unit: EnergyUnit = "therm",
) -> Response:
    check, fault = None, ""
    if quantity is not None:
        try:
            check = await view.check_trade(month, seller, buyer, quantity_of(quantity), unit)
        except BadInputError as error:
            fault = str(error)
    books, months = await view.books(), await view.months()
    part = listed(await view.balances(month), lambda each: each.account_id, _ACCOUNTS_LISTED)
    pairs = await view.pairs(month, [each.account_id for each in part.items])

    def is_sought(*names: str | None) -> bool:
        return listed.q.strip().casefold() in " ".join(filter(None, names)).casefold()

    offers = [
        e for e in await view.offers(month) if is_sought(e.seller_account_id, e.buyer_account_id)
    ]
    trades = [
        e for e in await view.trades(month) if is_sought(e.seller_account_id, e.buyer_account_id)
    ]
    return await render(
        request,
        "trading.html",
        month=month,
        months=months,
        open_months=[each for each in months if window_of(each, books) == "open"],
        market=await view.market(month),
        leaf=books.tariff.for_month(month).cite(trading="127.35").get("trading"),
        part=part,
        long=[each for each in part.items if each.balance_therms > 0],
        short_of=[each for each in part.items if each.balance_therms < 0],
        most={(pair.seller_account_id, pair.buyer_account_id): pair.most_therms for pair in pairs},
        offers=sorted(offers, key=lambda each: each.status != "open")[:_LISTED],
        offer_count=len(offers),
        postings=[e for e in await view.postings(month) if is_sought(e.account_id)][:_LISTED],
        trades=tables.trades(trades[:_LISTED], len(trades)),
        asked={"seller": seller, "buyer": buyer, "quantity": quantity or "", "unit": unit},
        check=check,
        fault=fault,
    )


async def _preview(
    request: Request, writer: Writer, offer: Offer, hidden: dict[str, str]
) -> Response:
    preview = await writer.view.preview_trade(offer)
    return await render(
        request,
        "preview.html",
        changed="",
        notes=[
            f"The trade is {w.offer(offer).partition(', ')[2]}, for {offer.month}.",
            *preview.notes,
        ],
        facts=None,
        lines=preview.table(),
        decisions=[],
        action=request.scope["path"],
        hidden=hidden,
    )


def _back(month: str) -> Response:
    return RedirectResponse(url("/trading", month=month, done=1), 303)


@router.post("/offer")
async def make_offer(request: Request, writer: Writing) -> Response:
    """Only the preview's form has a key."""
    given = texts_of(await form_of(request))
    given = {f"{side}_account_id": given.get(side, "") for side in ("seller", "buyer")} | given
    fields, key = (
        {name: given.get(name, "") for name in OfferAsked.model_fields},
        given.get("key", ""),
    )
    offer = await writer.desk.offer(
        writer.request(key, fields), writer.offer(fields), dry_run=not key
    )
    return _back(offer.month) if key else await _preview(request, writer, offer, fields)


@router.post("/offer/{verb}")
async def answer_offer(
    request: Request, writer: Writing, verb: Literal["confirm", "decline", "withdraw"]
) -> Response:
    given = texts_of(await form_of(request))
    name, key = checked(OfferNamed, given).offer_id, given.get("key", "")
    signed = writer.request(key, name)
    offer = await writer.desk.answer(signed, name, _ANSWERS[verb], dry_run=not key)
    return _back(offer.month) if key else await _preview(request, writer, offer, {"offer_id": name})


@router.post("/posting")
async def post(request: Request, writer: Writing) -> Response:
    posting = writer.posting(given := texts_of(await form_of(request)))
    key = f"{given['key']}/{posting}" if "key" in given else ""
    await writer.desk.post(writer.request(key, posting), posting)
    return _back(posting.month)
