"""A supplier's morning, and the questions that it can ask with its token alone."""

from datetime import date
from decimal import Decimal

from fastapi import Request, Response
from starlette.datastructures import UploadFile

from citygate.apps.console import tables
from citygate.apps.console.bodies import form_of, texts_of
from citygate.apps.console.operations import alert_order
from citygate.apps.console.parameters import Supposing, Viewing, page_router
from citygate.apps.console.rendering import render, url
from citygate.apps.console.uploads import bill_in
from citygate.apps.console.view import View
from citygate.errors import BadInputError
from citygate.reports.reconcile import reconciliation_table
from citygate.reports.what_if import comparison_table
from citygate.rules.calendar import month_of

_LISTED = 100

router = page_router()


async def morning(
    request: Request, view: View, account_id: str | None, day: date | None, therms: Decimal | None
) -> Response:
    books, accounts = await view.books(), sorted(view.viewer.accounts or ())
    account_id = account_id or accounts[0]
    forecast, owed = await view.forecast(account_id, day, therms), await view.owed_reads(account_id)
    today = books.tariff.gas_day_at(books.now) if books.now else books.first_gas_day
    offers = [offer for month in (await view.months())[-3:] for offer in await view.offers(month)]
    return await render(
        request,
        "morning.html",
        path="/today",
        month=month_of(max(today, books.first_gas_day)),
        clock=books.now and books.now.astimezone(books.tariff.zone),
        account_id=account_id,
        accounts=accounts,
        alerts=sorted(await view.alerts(), key=alert_order)[:_LISTED],
        owed=owed[:_LISTED],
        owed_count=len(owed),
        notices=[each for each in await view.notices() if (each.last_gas_day or today) >= today],
        offers=[e for e in offers if e.status == "open" and view.viewer.sees(e.other_party)],
        forecast=forecast,
        outcomes=tables.outcomes(forecast),
    )


@router.get("/check")
async def check(request: Request, view: Viewing) -> Response:
    return await render(request, "check.html", account_id=min(view.viewer.accounts or [""]))


@router.get("/whatif")
async def what_if(request: Request, view: Viewing, scenario: Supposing) -> Response:
    comparison = await view.what_if(scenario)
    account_id = scenario.account_id or ""
    table = comparison_table(comparison)
    return await render(
        request, "check.html", account_id=account_id, comparison=comparison, result=table
    )


@router.post("/check")
async def check_bill(request: Request, view: Viewing) -> Response:
    form = await form_of(request)
    account_id = texts_of(form).get("account_id", "")
    if not isinstance(file := form.get("file"), UploadFile):
        raise BadInputError("Choose a file.")
    tariff = (await view.books()).tariff
    bill, notes = await bill_in(file.filename or "", await file.read(), account_id, tariff)
    found = await view.reconcile(bill)
    table = reconciliation_table(found)
    table.periods = [
        url("/explain", account_id=e.account_id, period=e.period) for e in found.differences
    ]
    return await render(
        request,
        "check.html",
        account_id=account_id,
        reconciliation=found,
        result=table,
        notes=notes,
        link=str,
    )
