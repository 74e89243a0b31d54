"""The settlement desk: the day ahead, review, alerts, and the close of a month."""

from datetime import date

from fastapi import Request, Response
from fastapi.responses import RedirectResponse

from citygate.apps.console import tables
from citygate.apps.console import writing as bodies
from citygate.apps.console.bodies import form_of, texts_of
from citygate.apps.console.listing import Listed
from citygate.apps.console.operations import alert_order, overview
from citygate.apps.console.parameters import AnyAccount, Nominated, Viewing, page_router
from citygate.apps.console.rendering import render, url
from citygate.apps.console.supplier_pages import morning
from citygate.apps.console.writing import Operating, checked
from citygate.reports.desk_text import time_left
from citygate.rules.calendar import add_months, month_of

_LISTED = 100

router = page_router()


@router.get("/today")
async def today(
    request: Request,
    view: Viewing,
    listed: Listed,
    therms: Nominated,
    account_id: AnyAccount = None,
    gas_day: date | None = None,
) -> Response:
    """An operator who names an account sees that supplier's morning."""
    if account_id or not view.viewer.is_operator:
        return await morning(request, view, account_id, gas_day, therms)
    found, books, closed = await view.today(), await view.books(), await view.closed_through()
    unread = listed(
        found.points_without_reads, lambda e: f"{e.service_point_id} {e.account_id}", _LISTED
    )
    unclosed = add_months(closed, 1) if closed else month_of(books.first_gas_day)
    return await render(
        request,
        "today.html",
        month=month_of(found.gas_day),
        today=found,
        time_left=time_left(found),
        unread=unread,
        lines=tables.forecast_lines(found, _LISTED),
        waiting=await view.waiting_count(),
        has_read_fee=bool(books.tariff.on(found.gas_day).special_read_fee),
        to_close=unclosed if books.has_passed(books.tariff.month_end_at(unclosed)) else None,
    )


@router.get("/review")
async def review(request: Request, view: Viewing, listed: Listed) -> Response:
    found = await view.review()
    causes_first = sorted(found.items, key=lambda item: item.cause == "others")
    part = listed(causes_first, lambda item: item.line_id, _LISTED)
    return await render(request, "review.html", limit=found.limit, part=part)


@router.get("/operations")
async def operations(request: Request, view: Viewing) -> Response:
    state = await view.operations()
    summary, seen = overview(state), state.acknowledged
    return await render(
        request,
        "operations.html",
        # Heartbeats move without changing the books, so the page never counts as current.
        version="",
        summary=summary,
        services=tables.services(summary, (await view.books()).tariff.zone),
        alerts=sorted(state.alerts, key=lambda e: (e.alert_id in seen, alert_order(e)))[:_LISTED],
        acknowledged=seen,
        silent=tables.silent_meters(await view.silent_meters()),
        dead_letters=tables.dead_letters(state.dead_letters[:_LISTED], state.dead_letter_count),
        mend=(lambda letter: url("/mend", dead_letter_id=letter)) if view.viewer.writer else None,
    )


def _pairs(texts: list[str]) -> dict[str, str]:
    """Each reads `NAME=AMOUNT`."""
    return {name: amount for name, _, amount in (each.rpartition("=") for each in texts)}


@router.post("/review")
async def approve(request: Request, writer: Operating) -> Response:
    form = await form_of(request)
    fields = texts_of(form)
    chosen = [fields["only"]] if "only" in fields else list(map(str, form.getlist("shown")))
    asked = checked(bodies.Approvals, fields | {"amounts": _pairs(chosen)})
    await writer.desk.approve(writer.request(reason=asked.reason), asked.amounts)
    return RedirectResponse("/review?done=1", 303)


@router.get("/acknowledge")
async def ask_to_acknowledge(request: Request, writer: Operating, alert_id: str) -> Response:
    raised = (await writer.view.operations()).alerts
    about = next((e.message for e in raised if e.alert_id == alert_id), "It is no longer open.")
    hidden = [("alert_id", alert_id)]
    return await render(request, "ask.html", title="Acknowledge", about=about, hidden=hidden)


@router.post("/acknowledge")
async def acknowledge(request: Request, writer: Operating) -> Response:
    asked = checked(bodies.AlertNamed, texts_of(await form_of(request)))
    await writer.desk.acknowledge(writer.request(reason=asked.reason), asked.alert_id)
    return RedirectResponse("/operations", 303)


@router.post("/accept")
async def accept(request: Request, writer: Operating) -> Response:
    asked = checked(bodies.ReadNamed, texts_of(await form_of(request)))
    signed = writer.request(reason=asked.reason)
    await writer.desk.accept_read(signed, asked.service_point_id, asked.gas_day)
    return RedirectResponse("/audit?done=1", 303)


@router.post("/close")
async def close(request: Request, writer: Operating) -> Response:
    form = await form_of(request)
    fields = texts_of(form)
    totals = _pairs(list(map(str, form.getlist("shown")))) if "seen" in fields else None
    asked = checked(bodies.MonthNamed, fields | {"totals": totals})
    signed = writer.request(reason=asked.reason)
    statements = await writer.desk.close(signed, asked.month, asked.totals, dry_run=totals is None)
    if totals is not None:
        return RedirectResponse("/audit?done=1", 303)
    shown = (("shown", f"{each.account_id}={each.total}") for each in statements)
    return await render(
        request,
        "ask.html",
        title=f"Close {asked.month}",
        about="These statements will be issued, and can never be changed.",
        hidden=[("month", asked.month), ("seen", "yes"), *shown],
        result=tables.statements(statements),
        needs_reason=False,
    )
