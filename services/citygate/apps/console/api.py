"""`/api/v1`: all that the pages show, as JSON."""

from datetime import date
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Security
from fastapi.security import HTTPBearer
from pydantic import BaseModel, Field

from citygate.apps.console import operations as ops
from citygate.apps.console.bodies import body_of
from citygate.apps.console.paging import Page, Paged
from citygate.apps.console.parameters import (
    Account,
    AnyAccount,
    Month,
    Nominated,
    Period,
    Supposing,
    Viewing,
    quantity_of,
)
from citygate.apps.console.rendering import url
from citygate.apps.console.uploads import bill_in
from citygate.reports.days import DayRow
from citygate.reports.explain import Explanation
from citygate.reports.forecast import Forecast
from citygate.reports.owed_reads import OwedRead
from citygate.reports.point import PointRow
from citygate.reports.pool import Pool
from citygate.reports.reads import read_order
from citygate.reports.reconcile import Reconciliation
from citygate.reports.review import ReviewItem
from citygate.reports.statement.figures import AccountSummary, Statement
from citygate.reports.today import Today
from citygate.reports.trading import Market, Pair, TradeCheck
from citygate.reports.what_if import Comparison
from citygate.rules.entries import AuditLine, Offer, Posting
from citygate.rules.points import PointDay
from citygate_contracts import Alert, DeadLetter, OfoNotice, TradeDecision
from citygate_contracts.fields import EnergyUnit, Kind
from citygate_contracts.outputs import Dollars

READS_SHOWN = 100
AUDIT_LINES = 100


class Problem(BaseModel):
    detail: str = Field(description="A sentence that names the cause.")


class Version(BaseModel):
    version: str


class LedgerRow(BaseModel):
    kind: Kind
    account_id: str
    period: str
    amount: Dollars


ROUTER_OPTIONS: dict[str, Any] = {
    "prefix": "/api/v1",
    # This only describes the scheme: `guard` checks tokens, for every route at once.
    "dependencies": [Security(HTTPBearer(auto_error=False))],
    "responses": {"4XX": {"model": Problem}, 503: {"model": Problem}},
}
router = APIRouter(**ROUTER_OPTIONS)


@router.get("/version")
async def version(view: Viewing) -> Version:
    """Cheap to poll. It differs whenever anything else here may."""
    return Version(version=await view.version())


@router.get("/months")
async def months(view: Viewing, paged: Paged) -> Page[str]:
    """The months that have gas days, oldest first."""
    return paged(await view.months(), lambda month: (month,))


@router.get("/pool")
async def pool(view: Viewing, month: Month) -> Pool:
    """The pool's position, OFOs and prices by day, and the next deadlines."""
    return await view.pool(month)


@router.get("/ofo-notices")
async def ofo_notices(view: Viewing, paged: Paged) -> Page[OfoNotice]:
    """Past, in force and ahead."""
    return paged(await view.notices(), lambda each: (str(each.first_gas_day), each.notice_id))


@router.get("/accounts")
async def accounts(view: Viewing, month: Month, paged: Paged) -> Page[AccountSummary]:
    """Each account's monthly balance and total."""
    return paged(await view.accounts(month), lambda each: (each.account_id,), month=month)


@router.get("/days")
async def days(
    view: Viewing, month: Month, paged: Paged, account_id: AnyAccount = None
) -> Page[DayRow]:
    """The daily grid, booked and provisional."""
    rows = await view.days(month, account_id)
    return paged(rows, lambda day: (day.account_id, str(day.gas_day)), month=month)


@router.get("/ledger")
async def ledger(
    view: Viewing, month: Month, paged: Paged, account_id: AnyAccount = None
) -> Page[LedgerRow]:
    """The current non-zero lines, with the columns and order of `ledger.csv`."""
    rows = [LedgerRow(**dict(entry)) for entry in await view.ledger(month, account_id)]
    return paged(rows, lambda row: (row.kind, row.account_id, row.period), month=month)


@router.get("/statement")
async def statement(view: Viewing, account_id: Account, month: Month) -> Statement:
    """One account's month: days, trades, fees, total, and corrections to earlier months."""
    return await view.statement(account_id, month)


@router.get("/explain")
async def explain(view: Viewing, account_id: Account, period: Period) -> Explanation:
    """The working and revisions of each line in a period, with the first hundred reads."""
    return await view.explain(account_id, period, READS_SHOWN)


@router.get("/reads")
async def reads(view: Viewing, account_id: Account, gas_day: date, paged: Paged) -> Page[PointDay]:
    """Each service point's usage on a gas day: estimates, late reads, then the rest."""
    return paged(await view.reads(account_id, gas_day), read_order)


@router.get("/point")
async def point(
    view: Viewing, service_point_id: Account, month: Month, paged: Paged
) -> Page[PointRow]:
    """A service point's usage, estimates and fees, day by day."""
    rows = await view.point(service_point_id, month)
    return paged(rows, lambda row: (str(row.gas_day),), month=month)


@router.get("/alerts")
async def own_alerts(view: Viewing, paged: Paged) -> Page[Alert]:
    """Of the token's accounts: heading out of the band, and meters that are long silent."""
    return paged(await view.alerts(), ops.alert_order)


@router.get("/owed-reads")
async def owed_reads(view: Viewing, account_id: Account, paged: Paged) -> Page[OwedRead]:
    """The manual reads that an account has to give."""
    rows = await view.owed_reads(account_id)
    return paged(rows, lambda row: (str(row.gas_day), row.service_point_id))


@router.get("/forecast")
async def forecast(
    view: Viewing, account_id: Account, therms: Nominated, gas_day: date | None = None
) -> Forecast:
    """Tomorrow by default: expected usage, the band, and the cost of a nomination."""
    return await view.forecast(account_id, gas_day, therms)


@router.get("/what-if")
async def what_if(view: Viewing, scenario: Supposing) -> Comparison:
    """What a gas day of the books would cost with another nomination or OFO."""
    return await view.what_if(scenario)


@router.post("/reconcile")
async def reconcile(
    request: Request, view: Viewing, filename: str = "bill.csv", account_id: AnyAccount = None
) -> Reconciliation:
    """The body is a bill, or one of our statements. It changes nothing, so any token may ask."""
    tariff = (await view.books()).tariff
    bill, _ = await bill_in(filename, await body_of(request), account_id, tariff)
    return await view.reconcile(bill)


@router.get("/audit")
async def audit(
    view: Viewing,
    before: Annotated[int | None, Query(ge=1, description="A line's `number`.")] = None,
    by: str = "",
) -> Page[AuditLine]:
    """Who entered and decided what, newest first."""
    lines = await view.audit(before, by, AUDIT_LINES)
    is_full = len(lines) == AUDIT_LINES
    return Page(
        items=lines, next=url("/api/v1/audit", before=lines[-1].number, by=by) if is_full else None
    )


@router.get("/trade-offers")
async def trade_offers(view: Viewing, month: Month, paged: Paged) -> Page[Offer]:
    """Those to which one of the token's accounts is a party."""
    return paged(await view.offers(month), lambda offer: (offer.offer_id,), month=month)


@router.get("/trade-postings")
async def trade_postings(view: Viewing, month: Month, paged: Paged) -> Page[Posting]:
    """What accounts have said that they want to buy or sell."""
    return paged(await view.postings(month), lambda each: (each.account_id,), month=month)


@router.get("/trading")
async def trading(view: Viewing, month: Month) -> Market:
    """When trading is open, and how long and short the pool is."""
    return await view.market(month)


@router.get("/trading/pairs")
async def pairs(view: Viewing, month: Month, paged: Paged) -> Page[Pair]:
    """The most that each long account can sell to each short one."""
    rows = await view.pairs(month)
    return paged(rows, lambda pair: (pair.seller_account_id, pair.buyer_account_id), month=month)


@router.get("/trading/check")
async def check(
    view: Viewing,
    month: Month,
    quantity: Annotated[str, Query(description="In `unit`.")],
    unit: EnergyUnit,
    seller_account_id: AnyAccount = None,
    buyer_account_id: AnyAccount = None,
) -> TradeCheck:
    """Whether a trade would be accepted now. Only sides that the token covers are checked."""
    size = quantity_of(quantity)
    return await view.check_trade(month, seller_account_id, buyer_account_id, size, unit)


@router.get("/trades")
async def trades(view: Viewing, month: Month, paged: Paged) -> Page[TradeDecision]:
    """Decided trades. A party that the token does not cover is null."""
    return paged(await view.trades(month), lambda trade: (trade.trade_id,), month=month)


@router.get("/operations")
async def operations(view: Viewing) -> ops.Overview:
    """Services, their workers and their lag. For operators, like the routes below."""
    return ops.overview(await view.operations())


@router.get("/operations/today")
async def today(view: Viewing) -> Today:
    """What the next day to be booked still lacks, and what it would cost."""
    return await view.today()


@router.get("/operations/review")
async def review(view: Viewing, paged: Paged) -> Page[ReviewItem]:
    """The lines and days that wait for approval."""
    return paged((await view.review()).items, lambda item: (item.line_id,))


@router.get("/operations/alerts")
async def alerts(view: Viewing, paged: Paged) -> Page[Alert]:
    """Open alerts, gravest first."""
    return paged((await view.operations()).alerts, ops.alert_order)


@router.get("/operations/silent-meters")
async def silent_meters(view: Viewing, paged: Paged) -> Page[ops.SilentMeters]:
    """By account, the points with no actual read on the last booked gas day."""
    return paged(await view.silent_meters(), lambda each: (each.account_id,))


@router.get("/operations/dead-letters")
async def dead_letters(view: Viewing, paged: Paged) -> Page[DeadLetter]:
    """Up to a thousand of the open dead letters, with their values cut short."""
    letters = (await view.operations()).dead_letters
    return paged(letters, lambda letter: (letter.topic, letter.partition, letter.offset))
