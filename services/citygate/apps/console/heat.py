"""The cells of the heat map. Each says in figures and letters all that its colour does."""

from bisect import bisect_left
from collections.abc import Iterable
from datetime import date
from decimal import Decimal
from typing import NamedTuple

from citygate.reports import wording as w
from citygate.reports.days import DayRow
from citygate.reports.pool import PoolDay
from citygate.reports.statement.layout import day_notes

# A shade for each of: up to half the band, up to the band, up to twice it, and beyond.
_SHADES = (Decimal("0.5"), 1, 2)


class Heat(NamedTuple):
    text: str
    style: str
    flag: str
    title: str


def _percent_and_style(day: DayRow | PoolDay) -> tuple[str, str]:
    size = abs(day.imbalance_therms)
    if not size:
        return "0", ""
    side, sign = ("surplus", "+") if day.imbalance_therms > 0 else ("deficiency", "−")
    shade = bisect_left([day.band_therms * each for each in _SHADES], size) + 1
    percent = round(100 * size / day.base_therms) if day.base_therms else None
    text = sign * 2 if percent is None or percent > 999 else f"{sign}{percent}" if percent else "0"
    return text, f"{side}-{shade}"


def _account_cell(day: DayRow) -> Heat:
    text, style = _percent_and_style(day)
    status = "held" if any(each.status == "held" for each in day.charges) else day.status
    styles = (style, "cashed" * bool(day.cashed_therms), status)
    outcome = w.who_pays(day.amount) if day.amount else "" if day.cashed_therms else "carried"
    notes = (w.position(day.imbalance_therms), outcome, day_notes(day))
    flag = {"held": "H", "waiting": "R"}.get(status, "")
    flag += "$" * any(each.computed for each in day.charges)
    flag += "e" * bool(day.estimated_points)
    return Heat(text, " ".join(styles), flag, f"{day.gas_day}: {', '.join(filter(None, notes))}")


def account_cells(days: Iterable[DayRow]) -> dict[str, dict[date, Heat]]:
    cells: dict[str, dict[date, Heat]] = {}
    for day in days:
        cells.setdefault(day.account_id, {})[day.gas_day] = _account_cell(day)
    return cells


def pool_cell(day: PoolDay) -> Heat:
    text, style = _percent_and_style(day)
    title = f"{day.gas_day}: {w.position(day.imbalance_therms)}"
    return Heat(text, style if day.booked else f"{style} provisional", "", title)
