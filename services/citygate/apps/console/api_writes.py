"""`/api/v1`: the routes that write. Each answers once Kafka has what it was sent."""

from collections.abc import Callable
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Header, Query, Request, Response

from citygate.apps.console import writing as bodies
from citygate.apps.console.api import ROUTER_OPTIONS
from citygate.apps.console.bodies import body_of
from citygate.apps.console.desk import Drafted, Receipt
from citygate.apps.console.uploads import rows_in
from citygate.apps.console.view import TradePreview
from citygate.apps.console.writing import Operating, Writer, Writing, checked
from citygate.errors import BadInputError
from citygate.files.options import ReadOptions
from citygate.rules.entries import Answer, Offer, Posting, Row
from citygate_contracts import InvalidMessageError, IssuedStatement, Message
from citygate_contracts.parsing import decode, decode_many

F = TypeVar("F", bound=Callable[..., Any])
Key = Annotated[
    str, Header(alias="Idempotency-Key", description="A request that repeats it has one effect.")
]
DryRun = Annotated[bool, Query(description="Only preview; the answer is then 200.")]
Stands = Annotated[str, Query(description="From a preview. If what stands has changed: 409.")]

router = APIRouter(**ROUTER_OPTIONS)


def _route(path: str, model: type[Message] | None = None) -> Callable[[F], F]:
    """Bodies are read by hand: only after the rights are checked, and with no float."""
    schema = model.model_json_schema() if model else {}
    body = {"required": True, "content": {"application/json": {"schema": schema}}}
    return router.post(path, status_code=202, openapi_extra={"requestBody": body})


async def _fields(request: Request) -> dict[str, Any]:
    try:
        return decode(await body_of(request))
    except InvalidMessageError as error:
        raise BadInputError(str(error)) from None


def _no_dry_run(request: Request) -> None:
    """It must not be ignored, and the thing done."""
    if request.query_params.get("dry_run", "false").lower() not in ("false", "0"):
        raise BadInputError("This route has no dry run.")


async def _enter(
    writer: Writer, response: Response, rows: list[Row], key: str, dry_run: bool, stands: str
) -> Receipt | Drafted:
    request = writer.request(key, rows)
    if not dry_run:
        return await writer.desk.enter(request, rows, stands)
    response.status_code = 200
    return await writer.desk.preview(request, rows, stands, writer.view.viewer.sees)


@_route("/inputs/{name}")
async def enter(
    request: Request,
    response: Response,
    writer: Writing,
    name: str,
    key: Key = "",
    dry_run: DryRun = False,
    stands: Stands = "",
) -> Receipt | Drafted:
    """One fact of an input, or a list. With no `revision`, each replaces the one that stands."""
    writer.check_input(name)
    try:
        rows = [(name, fields) for fields in decode_many(await body_of(request))]
    except InvalidMessageError as error:
        raise BadInputError(str(error)) from None
    return await _enter(writer, response, rows, key, dry_run, stands)


@router.post("/uploads", status_code=202)
async def upload(
    request: Request,
    response: Response,
    writer: Writing,
    filename: str = "meter-reads.csv",
    read_as: Annotated[str | None, Query(alias="as")] = None,
    key: Key = "",
    dry_run: DryRun = False,
    stands: Stands = "",
) -> Receipt | Drafted:
    """The body is a file, in any format that `citygate publish` reads."""
    is_esco, content = not writer.view.viewer.is_operator, await body_of(request)
    if read_as := read_as or ("meter-reads" if is_esco else None):
        writer.check_input(read_as)
    options, tariff = ReadOptions.from_flags(read_as), (await writer.view.books()).tariff
    rows, notes = await rows_in(filename, content, options, tariff, manual=is_esco)
    answer = await _enter(writer, response, rows, key, dry_run, stands)
    answer.notes += notes
    return answer


@_route("/trade-offers", bodies.OfferAsked)
async def make_offer(
    request: Request, response: Response, writer: Writing, key: Key = "", dry_run: DryRun = False
) -> Offer | TradePreview:
    """It is a trade only once the other party confirms it."""
    offer = writer.offer(fields := await _fields(request))
    offer = await writer.desk.offer(writer.request(key, fields), offer, dry_run=dry_run)
    response.status_code = 200 if dry_run else 202
    return await writer.view.preview_trade(offer) if dry_run else offer


def _answering(verb: str, answer: Answer, about: str) -> None:
    async def route(
        request: Request,
        response: Response,
        writer: Writing,
        key: Key = "",
        dry_run: DryRun = False,
    ) -> Offer | TradePreview:
        name = checked(bodies.OfferNamed, await _fields(request)).offer_id
        offer = await writer.desk.answer(writer.request(key, name), name, answer, dry_run=dry_run)
        response.status_code = 200 if dry_run else 202
        is_trade = dry_run and answer == "confirmed"
        return await writer.view.preview_trade(offer) if is_trade else offer

    route.__name__, route.__doc__ = f"{verb}_offer", about
    _route(f"/trade-offers/{verb}", bodies.OfferNamed)(route)


_answering("confirm", "confirmed", "By the other party. The trade is stamped now.")
_answering("decline", "declined", "By the other party.")
_answering("withdraw", "withdrawn", "By the party that made it.")


@_route("/trade-postings", bodies.PostingAsked)
async def post(
    request: Request, writer: Writing, key: Key = "", dry_run: DryRun = False
) -> Posting:
    """Tell every ESCO that an account wants to trade. A quantity of zero takes that back."""
    posting = writer.posting(fields := await _fields(request))
    if not dry_run:
        await writer.desk.post(writer.request(key, fields), posting)
    return posting


@_route("/operations/approve", bodies.Approvals)
async def approve(request: Request, writer: Operating) -> None:
    """Approve lines or days, each only at the amount given."""
    _no_dry_run(request)
    asked = checked(bodies.Approvals, await _fields(request))
    await writer.desk.approve(writer.request(reason=asked.reason), asked.amounts)


@_route("/operations/acknowledge", bodies.AlertNamed)
async def acknowledge(request: Request, writer: Operating) -> None:
    _no_dry_run(request)
    asked = checked(bodies.AlertNamed, await _fields(request))
    await writer.desk.acknowledge(writer.request(reason=asked.reason), asked.alert_id)


@_route("/operations/close", bodies.MonthNamed)
async def close(
    request: Request, response: Response, writer: Operating, dry_run: DryRun = False
) -> list[IssuedStatement]:
    """Issue a month's statements. With `totals`, by account, only if they come to those."""
    asked = checked(bodies.MonthNamed, await _fields(request))
    response.status_code = 200 if dry_run else 202
    signed = writer.request(reason=asked.reason)
    return await writer.desk.close(signed, asked.month, asked.totals, dry_run=dry_run)
