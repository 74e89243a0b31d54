"""The pages that show the books, and statements for download."""

import asyncio
from base64 import b64encode
from collections.abc import Callable
from datetime import date
from hashlib import sha256
from typing import Annotated, Any, Literal

from fastapi import Query, Request, Response

from citygate.apps.console import charts, heat, tables
from citygate.apps.console.api import AUDIT_LINES, READS_SHOWN
from citygate.apps.console.listing import Listed
from citygate.apps.console.parameters import (
    Account,
    Month,
    Period,
    Viewing,
    page_router,
)
from citygate.apps.console.rendering import render, url
from citygate.apps.console.supplier_pages import morning
from citygate.reports.entered import authors_table
from citygate.reports.reads import reads_table
from citygate.reports.settled import NotFoundError, gas_day_of
from citygate.reports.statement import layout
from citygate.reports.statement.figures import AccountSummary
from citygate.reports.statement.names import file_stem
from citygate.reports.statement.page import STYLE, as_html
from citygate.reports.statement.workbook import as_xlsx
from citygate.rules.calendar import DAY, month_of
from citygate.rules.notices import notices_on

ACCOUNTS_LISTED = 25
Order = Literal["worst", "balance", "name"]
_XLSX = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"
_STATEMENT_POLICY = (
    "default-src 'none'; img-src data:; base-uri 'none'; frame-ancestors 'none'; "
    f"style-src 'sha256-{b64encode(sha256(STYLE.encode()).digest()).decode()}'"
)


_ORDERS: dict[str, Callable[[AccountSummary], Any]] = {
    "worst": lambda each: (-abs(each.total), -abs(each.balance_therms)),
    "balance": lambda each: -abs(each.balance_therms),
    "name": lambda each: each.account_id,
}

router = page_router()


@router.get("/")
async def first_page(
    request: Request, view: Viewing, listed: Listed, month: Month, sort: Order = "worst"
) -> Response:
    """The pool; or for an ESCO that asks for nothing in particular, its morning."""
    if view.viewer.is_operator or request.query_params:
        return await pool(request, view, listed, month, sort)
    return await morning(request, view, None, None, None)


@router.get("/pool")
async def pool(
    request: Request, view: Viewing, listed: Listed, month: Month, sort: Order = "worst"
) -> Response:
    pool, books = await view.pool(month), await view.books()
    ordered = sorted(await view.accounts(month), key=_ORDERS[sort])
    accounts = listed(ordered, lambda each: each.account_id, ACCOUNTS_LISTED)
    days = await view.days_of(month, [each.account_id for each in accounts.items])
    prices, calendar = charts.price_series(pool.days), books.days_of(month)
    known = {day.gas_day: day.ofo_notices for day in pool.days}
    declared = pool.ofos_ahead + pool.ofos_in_force
    return await render(
        request,
        "pool.html",
        path="/pool",
        month=month,
        months=await view.months(),
        pool=pool,
        calendar=calendar,
        today=books.now and books.tariff.gas_day_at(books.now),
        notices={day: known.get(day) or notices_on(day, declared) for day in calendar},
        pool_cells={day.gas_day: heat.pool_cell(day) for day in pool.days},
        accounts=accounts,
        sort=sort,
        cells=heat.account_cells(days),
        charged=any(day.charges for day in days),
        waiting=await view.waiting_count(),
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
        zone=(zone := (await view.books()).tariff.zone),
        reads=explanation.reads_table(zone),
        link=_point_link(month),
        authors=authors_table(explanation.entered, zone),
        neighbours=[each for each in ((day - DAY, day + DAY) if day else ()) if each in days],
    )


@router.get("/reads")
async def reads(
    request: Request, view: Viewing, listed: Listed, account_id: Account, gas_day: date
) -> Response:
    part = listed(await view.reads(account_id, gas_day), lambda e: e.service_point_id, READS_SHOWN)
    return await render(
        request,
        "reads.html",
        month=month_of(gas_day),
        account_id=account_id,
        gas_day=gas_day,
        part=part,
        reads=reads_table(part.items, len(part.items), (await view.books()).tariff.zone),
        link=_point_link(month_of(gas_day)),
    )


@router.get("/point")
async def point(
    request: Request, view: Viewing, service_point_id: Account, month: Month
) -> Response:
    rows = await view.point(service_point_id, month)
    accounts = {str(row.gas_day): row.read.account_id for row in rows}
    return await render(
        request,
        "point.html",
        month=month,
        months=await view.months(),
        point=service_point_id,
        rows=rows,
        chart=charts.point_chart(month, rows),
        days=tables.point_days(rows, (await view.books()).tariff.zone),
        link=lambda day: url("/explain", account_id=accounts[day], period=day),
    )


@router.get("/audit")
async def audit(
    request: Request, view: Viewing, before: Annotated[int | None, Query(ge=1)] = None, by: str = ""
) -> Response:
    lines = await view.audit(before, by, AUDIT_LINES)
    return await render(
        request,
        "audit.html",
        by=by,
        lines=tables.audit(lines, (await view.books()).tariff.zone),
        older=lines[-1].number if len(lines) == AUDIT_LINES else None,
    )


def _point_link(month: str) -> Callable[[str], str]:
    return lambda point: url("/point", service_point_id=point, month=month)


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


@router.get("/issued.{suffix}")
async def issued(
    request: Request,
    view: Viewing,
    account_id: Account,
    month: Month,
    suffix: Literal["html", "xlsx", "csv"],
) -> Response:
    view.check(account_id)
    if month > await view.closed_through():
        raise NotFoundError(f"{month} is not closed, so it has only a draft statement.")
    content = await request.app.state.desk.issued(month, account_id, suffix)
    name = f"issued-{file_stem(month, account_id)}.{suffix}"
    # An issued page keeps the style that it was made with, which may not be today's.
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; frame-ancestors 'none'"
    disposition = "inline" if suffix == "html" else "attachment"
    headers = {
        "content-disposition": f'{disposition}; filename="{name}"',
        "content-security-policy": policy,
    }
    return Response(
        content, headers=headers, media_type=_XLSX if suffix == "xlsx" else f"text/{suffix}"
    )
