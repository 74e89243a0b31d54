"""The day ahead, the review and a close, as lines for a terminal."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import timedelta
from decimal import Decimal
from textwrap import wrap

from citygate.reports import wording as w
from citygate.reports.review import ReviewList
from citygate.reports.today import Today
from citygate_contracts import IssuedStatement


def _list(title: str, items: Sequence[str], *, one_a_line: bool = True) -> Iterable[str]:
    shown = list(map(w.printable, items))
    lines = (
        shown
        if one_a_line
        else wrap(", ".join(shown), 98, break_on_hyphens=False, break_long_words=False)
    )
    return [f"{title}: {len(items) or 'none':}", *(f"  {line}" for line in lines)]


def time_left(today: Today) -> str:
    if today.seconds_left is None:
        return "the clock is not set"
    hours, rest = divmod(timedelta(seconds=today.seconds_left), timedelta(hours=1))
    return f"{hours} h {rest.seconds // 60:02} min left"


def today_text(today: Today) -> Iterator[str]:
    standing = "Nothing is missing." if today.ready else "It is not ready."
    yield (
        f"Gas day {today.gas_day} is booked at {today.booked_at:%Y-%m-%d %H:%M %Z} "
        f"({time_left(today)}). {standing}"
    )
    unread = [each.service_point_id for each in today.points_without_reads]
    yield from _list(f"Points with no read, of {today.points:,}", unread, one_a_line=False)
    yield from _list(
        "Accounts with no nomination", today.accounts_without_nominations, one_a_line=False
    )
    yield from _list("Missing prices", today.missing_prices)
    yield from _list("Doubtful values", today.doubtful_values)
    yield from _list("OFOs in force", list(map(w.notice, today.ofos_in_force)))
    yield from _list("OFOs ahead", list(map(w.notice, today.ofos_ahead)))
    lines = [
        f"{each.line_id}  {'held' if each.amount is None else w.who_pays(each.amount)}"
        for each in today.lines
    ]
    yield from _list("Lines that would be booked if nothing more came", lines)
    yield f"In all: {w.who_pays(today.total)}"


def review_text(review: ReviewList) -> Iterator[str]:
    if review.limit is None:
        yield "Review is off; `citygate review --limit DOLLARS` turns it on."
        return
    for item in review.items:
        booked = f" (booked: {w.dollars(item.booked_amount)})" * bool(item.booked_amount)
        yield w.printable(f"{item.line_id}  {w.dollars(item.amount)}{booked}: {item.reason}.")
        yield from (f"    {w.printable(fact)}" for fact in item.facts)
    waits = f"{w.counted(len(review.items), 'item')} waiting" if review.items else "Nothing waits"
    yield f"{waits}. The limit is {w.dollars(review.limit)}."


def statements_text(statements: Sequence[IssuedStatement]) -> Iterator[str]:
    for each in statements:
        earlier = f", of which {w.dollars(each.adjustments)} adjusts earlier months" * bool(
            each.adjustments
        )
        yield w.printable(
            f"{each.statement_id}  {each.account_id}  {w.who_pays(each.total)}{earlier}"
        )
    total = sum((each.total for each in statements), Decimal("0.00"))
    yield f"{w.counted(len(statements), 'statement')}; in all, {w.who_pays(total)}."
