"""The pages, and statements for download."""

import asyncio
from base64 import b64encode
from hashlib import sha256

from fastapi import APIRouter, Depends, Request, Response

from citygate.apps.console import charts, heat, tables
from citygate.apps.console.api import READS_SHOWN
from citygate.apps.console.operations import alert_order, overview
from citygate.apps.console.parameters import (
    Account,
    AnyAccount,
    Month,
    Period,
    Viewing,
    quantity_of,
)
from citygate.apps.console.rendering import render, url
from citygate.errors import BadInputError
from citygate.reports.settled import gas_day_of
from citygate.reports.statement import layout
from citygate.reports.statement.names import file_stem
from citygate.reports.statement.page import STYLE, as_html
from citygate.reports.statement.workbook import as_xlsx
from citygate.reports.trading import window_of
from citygate.rules.calendar import DAY, days_of
from citygate_contracts.fields import EnergyUnit

_LISTED = 100
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_STATEMENT_POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; frame-ancestors 'none'; "
    f"style-src 'sha256-{b64encode(sha256(STYLE.encode()).digest()).decode()}'"
)


async def _note_version(request: Request, view: Viewing) -> None:
    """Before any figure is read, so that a change made meanwhile is still fetched."""
    request.state.version = await view.version()


router = APIRouter(include_in_schema=False, dependencies=[Depends(_note_version)])


@router.get("/")
async def pool(request: Request, view: Viewing, month: Month) -> Response:
    pool = await view.pool(month)
    prices, days = charts.price_series(pool.days), await view.days(month)
    return await render(
        request,
        "pool.html",
        month=month,
        months=await view.months(),
        pool=pool,
        calendar=days_of(month, (await view.books()).first_gas_day),
        pool_days={day.gas_day: day for day in pool.days},
        pool_cells={day.gas_day: heat.pool_cell(day) for day in pool.days},
        accounts=await view.accounts(month),
        cells=heat.account_cells(days),
        charged=any(day.charges for day in days),
        position_chart=charts.pool_chart(month, pool.days),
        prices=prices,
        price_chart=charts.price_chart(month, prices),
        price_styles=charts.PRICE_STYLES,
        by_day=tables.pool_days(pool),
        notice_text=tables.notice_text,
    )


@router.get("/account")
async def account(request: Request, view: Viewing, account_id: Account, month: Month) -> Response:
    statement = await view.statement(account_id, month)
    return await render(
        request,
        "account.html",
        month=month,
        months=await view.months(),
        statement=statement,
        standing=layout.standing_note(statement),
        assumptions=layout.assumptions_note(statement),
        tables=layout.layout(statement),
        usage_chart=charts.usage_chart(month, statement.days),
        balance_chart=charts.balance_chart(month, statement.days),
        link=lambda period: url("/explain", account_id=account_id, period=period),
    )


@router.get("/explain")
async def explain(request: Request, view: Viewing, account_id: Account, period: Period) -> Response:
    explanation = await view.explain(account_id, period, READS_SHOWN)
    month, day = period[:7], gas_day_of(period)
    days = {each.gas_day for each in await view.days(month, account_id)}
    return await render(
        request,
        "explain.html",
        month=month,
        explanation=explanation,
        zone=(await view.books()).tariff.zone,
        neighbours=[each for each in ((day - DAY, day + DAY) if day else ()) if each in days],
    )


@router.get("/trading")
async def trading(
    request: Request,
    view: Viewing,
    month: Month,
    seller: AnyAccount = None,
    buyer: AnyAccount = None,
    quantity: str | None = None,
    unit: EnergyUnit = "therm",
) -> Response:
    accounts, check, fault = await view.accounts(month), None, ""
    if quantity is not None:
        try:
            check = await view.check_trade(month, seller, buyer, quantity_of(quantity), unit)
        except BadInputError as error:
            fault = str(error)
    books, months = await view.books(), await view.months()
    by_size = sorted(accounts, key=lambda each: -abs(each.balance_therms))
    return await render(
        request,
        "trading.html",
        month=month,
        months=months,
        open_months=[each for each in months if window_of(each, books) == "open"],
        market=await view.market(month),
        leaf=books.tariff.for_month(month).cite(trading="127.35").get("trading"),
        accounts=accounts,
        long=[each for each in by_size if each.balance_therms > 0],
        short=[each for each in by_size if each.balance_therms < 0],
        most={
            (pair.seller_account_id, pair.buyer_account_id): pair.most_therms
            for pair in await view.pairs(month)
        },
        trades=tables.trades(await view.trades(month)),
        asked={"seller": seller, "buyer": buyer, "quantity": quantity or "", "unit": unit},
        check=check,
        fault=fault,
    )


@router.get("/operations")
async def operations(request: Request, view: Viewing) -> Response:
    state = await view.operations()
    summary = overview(state)
    return await render(
        request,
        "operations.html",
        # Heartbeats move without changing the books, so the page never counts as current.
        version="",
        summary=summary,
        services=tables.services(summary, (await view.books()).tariff.zone),
        alerts=sorted(state.alerts, key=alert_order)[:_LISTED],
        silent=tables.silent_meters(await view.silent_meters()),
        dead_letters=tables.dead_letters(state.dead_letters[:_LISTED], state.dead_letter_count),
    )


def _named(disposition: str, month: str, account_id: str, suffix: str) -> dict[str, str]:
    name = f"{file_stem(month, account_id)}.{suffix}"
    return {"content-disposition": f'{disposition}; filename="{name}"'}


@router.get("/statement.html")
async def printable_statement(view: Viewing, account_id: Account, month: Month) -> Response:
    page = await asyncio.to_thread(as_html, layout.draft(await view.statement(account_id, month)))
    headers = _named("inline", month, account_id, "html")
    headers["content-security-policy"] = _STATEMENT_POLICY
    return Response(page, headers=headers, media_type="text/html")


@router.get("/statement.xlsx")
async def workbook(view: Viewing, account_id: Account, month: Month) -> Response:
    content = await asyncio.to_thread(
        as_xlsx, layout.draft(await view.statement(account_id, month))
    )
    headers = _named("attachment", month, account_id, "xlsx")
    return Response(content, headers=headers, media_type=_XLSX)
