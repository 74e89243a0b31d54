"""Who may write, checked before anything else is; and what each kind of request must say."""

import json
from dataclasses import dataclass
from datetime import UTC, datetime
from hashlib import sha256
from secrets import token_hex
from typing import Annotated, Any, Literal, TypeVar

from fastapi import Depends
from fastapi import Request as HttpRequest

from citygate.apps.console.desk import Desk
from citygate.apps.console.parameters import Viewing
from citygate.apps.console.view import View
from citygate.errors import BadInputError, ForbiddenError
from citygate.reports.settled import NotFoundError
from citygate.rules.entries import Author, Offer, Posting, Request
from citygate_contracts import INPUTS, InvalidMessageError, Message, Trade
from citygate_contracts.fields import EnergyUnit, Exact, GasDay, Id, Month, Quantity, Text
from citygate_contracts.parsing import validate

M = TypeVar("M", bound=Message)


class OfferAsked(Message):
    month: Month
    seller_account_id: Id
    buyer_account_id: Id
    quantity: Quantity
    unit: EnergyUnit


class OfferNamed(Message):
    offer_id: Id


class PostingAsked(Message):
    account_id: Id
    month: Month
    side: Literal["buy", "sell"]
    quantity: Quantity
    unit: EnergyUnit


class Reasoned(Message):
    reason: Text = ""


class Approvals(Reasoned):
    amounts: dict[Text, Exact]


class AlertNamed(Reasoned):
    alert_id: Text


class DayNamed(Reasoned):
    gas_day: GasDay


class ReadNamed(DayNamed):
    service_point_id: Id


class MonthNamed(Reasoned):
    month: Month
    totals: dict[Id, Exact] | None = None


def checked(model: type[M], fields: dict[str, Any]) -> M:
    try:
        return validate(model, {name: value for name, value in fields.items() if value != ""})
    except InvalidMessageError as error:
        raise BadInputError(str(error)) from None


@dataclass(frozen=True)
class Writer:
    view: View
    desk: Desk
    path: str

    def request(self, key: str = "", sent: object = "", reason: str = "") -> Request:
        """Call it once the body is in, or a slow sender could backdate a read."""
        author = Author(self.view.viewer.writer, self.view.viewer.accounts)
        digest = sha256(
            json.dumps([self.path, sent], sort_keys=True, default=str).encode()
        ).hexdigest()[:32]
        return Request(author, datetime.now(UTC), key, digest, reason)

    def check_input(self, name: str) -> None:
        if not self.view.viewer.is_operator and name != "meter-reads":
            raise ForbiddenError("An ESCO may enter only manual reads, and offers to trade.")
        if name not in INPUTS:
            raise NotFoundError(f"There is no such input; choose from {', '.join(INPUTS)}.")

    def offer(self, fields: dict[str, Any]) -> Offer:
        """An operator's offer is the seller's."""
        parties = [fields.get(f"{side}_account_id") for side in ("seller", "buyer")]
        if not (own := list(filter(self.request().author.acts_for, parties))):
            raise ForbiddenError("One of your accounts must be the seller or the buyer.")
        asked = checked(OfferAsked, fields)
        offer_id = f"{asked.month}-{token_hex(5)}"
        checked(Trade, dict(asked) | {"trade_id": offer_id, "submitted_at": datetime.now(UTC)})
        return Offer(offer_id=offer_id, offered_by_account_id=str(own[0]), **dict(asked))

    def posting(self, fields: dict[str, Any]) -> Posting:
        if not self.request().author.acts_for(fields.get("account_id")):
            raise ForbiddenError("Your token does not cover that account.")
        return Posting(**dict(checked(PostingAsked, fields)))


async def _writer(request: HttpRequest, view: Viewing) -> Writer:
    if not view.viewer.writer:
        raise ForbiddenError("You may only read. CITYGATE_CONSOLE_WRITERS names who may write.")
    return Writer(view, request.app.state.desk, request.scope["path"])


Writing = Annotated[Writer, Depends(_writer)]


async def _operator(writer: Writing) -> Writer:
    writer.view.check_operator()
    return writer


Operating = Annotated[Writer, Depends(_operator)]
