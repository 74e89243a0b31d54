"""Where a chart's marks go. Across is in percent and down in pixels, so text never stretches."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from citygate.reports.days import DayRow
from citygate.reports.point import PointRow
from citygate.reports.pool import PoolDay
from citygate.rules.calendar import last_day

HEIGHT = 170

Series = Mapping[date, Decimal]


class Mark(NamedTuple):
    """A bar runs from `y` down to `y2`, and a line from (`x`, `y`) to (`x2`, `y2`)."""

    shape: str
    style: str
    x: float
    y: float
    x2: float = 0
    y2: float = 0


@dataclass
class Chart:
    levels: list[tuple[float, float]]
    days: list[tuple[float, int]]
    marks: list[Mark]
    height: int = HEIGHT


def _levels(values: Sequence[float]) -> list[float]:
    """A few round numbers that span the values."""
    low, high = min(values, default=0), max(values, default=0)
    rough = ((high - low) or abs(high) or 4) / 4
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * each for each in (1, 2, 5, 10) if power * each >= rough)
    first = math.floor(low / step)
    return [step * count for count in range(first, max(math.ceil(high / step), first + 1) + 1)]


def short(level: float) -> str:
    for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e3, "k")):
        if abs(level) >= size:
            return f"{level / size:g}{suffix}"
    return f"{level:g}"


class _Plot:
    def __init__(self, month: str, values: Iterable[Decimal | int]) -> None:
        self._days, self._levels = last_day(month).day, _levels([float(each) for each in values])
        self.chart = Chart(
            [(self._y(level), level) for level in self._levels],
            [(self._x(day), day) for day in (1, *range(5, self._days + 1, 5))],
            [],
        )

    def _x(self, day: float) -> float:
        return round((day - 0.5) * 100 / self._days, 2)

    def _y(self, value: Decimal | float) -> float:
        low, high = self._levels[0], self._levels[-1]
        return round((high - float(value)) * HEIGHT / (high - low), 1)

    def bar(self, style: str, day: date, ends: tuple[Decimal, Decimal], width: float) -> None:
        left, right = self._x(day.day - width / 2), self._x(day.day + width / 2)
        self.chart.marks.append(
            Mark("bar", style, left, self._y(max(ends)), right, self._y(min(ends)))
        )

    def signed_bar(self, day: date, value: Decimal) -> None:
        self.bar("surplus" if value > 0 else "deficiency", day, (Decimal(), value), 0.62)

    def dot(self, style: str, day: date, value: Decimal) -> None:
        self.chart.marks.append(Mark("dot", style, self._x(day.day), self._y(value)))

    def line(self, style: str, series: Series) -> None:
        """A gap in the days is left as a gap."""
        for (day, value), (later, then) in pairwise(series.items()):
            if later.day == day.day + 1:
                ends = self._x(day.day), self._y(value), self._x(later.day), self._y(then)
                self.chart.marks.append(Mark("line", style, *ends))


def _bands(
    days: Sequence[DayRow | PoolDay], middle: Callable[[DayRow | PoolDay], Decimal]
) -> dict[date, tuple[Decimal, Decimal]]:
    banded = (day for day in days if day.band_applies)
    return {d.gas_day: (middle(d) - d.band_therms, middle(d) + d.band_therms) for d in banded}


def usage_chart(month: str, days: Sequence[DayRow]) -> Chart:
    bands = _bands(days, lambda day: day.adjusted_therms)
    ends = (end for band in bands.values() for end in band)
    plot = _Plot(
        month, [*ends, *(each for d in days for each in (d.adjusted_therms, d.delivered_therms))]
    )
    for gas_day, band in bands.items():
        plot.bar("band", gas_day, band, 1)
    plot.line("first", {day.gas_day: day.adjusted_therms for day in days})
    for day in days:
        plot.dot("cashed" if day.cashed_therms else "carried", day.gas_day, day.delivered_therms)
    return plot.chart


def balance_chart(month: str, days: Sequence[DayRow]) -> Chart:
    # The first tier is drawn on the side that the balance is on, since the two may differ.
    bands = {
        day.gas_day: day.month_band_therms * (1 if day.carried_to_date_therms > 0 else -1)
        for day in days
        if day.month_band_therms is not None
    }
    plot = _Plot(month, [0, *bands.values(), *(day.carried_to_date_therms for day in days)])
    for gas_day, end in bands.items():
        plot.bar("band", gas_day, (Decimal(), end), 1)
    for day in days:
        plot.signed_bar(day.gas_day, day.carried_to_date_therms)
    return plot.chart


def pool_chart(month: str, days: Sequence[PoolDay]) -> Chart:
    bands = _bands(days, lambda _: Decimal())
    ends = (end for band in bands.values() for end in band)
    plot = _Plot(month, [0, *ends, *(day.imbalance_therms for day in days)])
    for gas_day, band in bands.items():
        plot.bar("band", gas_day, band, 1)
    for day in days:
        plot.signed_bar(day.gas_day, day.imbalance_therms)
    return plot.chart


def price_series(days: Sequence[PoolDay]) -> dict[str, dict[date, Decimal]]:
    series: dict[str, dict[date, Decimal]] = {}
    for day in days:
        for index, price in day.midpoints_per_dth.items():
            if price is not None:
                series.setdefault(index, {})[day.gas_day] = price
    return series


PRICE_STYLES = ("first", "second", "third")


def price_chart(month: str, series: Mapping[str, Series]) -> Chart:
    plot = _Plot(month, (price for prices in series.values() for price in prices.values()))
    for number, prices in enumerate(series.values()):
        style = PRICE_STYLES[number % len(PRICE_STYLES)]
        plot.line(style, prices)
        for day, price in prices.items():
            plot.dot(style, day, price)
    return plot.chart


def point_chart(month: str, rows: Sequence[PointRow]) -> Chart:
    plot = _Plot(month, [0, *(row.read.therms for row in rows)])
    for row in rows:
        style = "band" if row.read.estimated else "surplus"
        plot.bar(style, row.gas_day, (Decimal(), row.read.therms), 0.62)
    return plot.chart
