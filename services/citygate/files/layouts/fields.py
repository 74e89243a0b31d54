"""From one cell's text to the value that the contract takes.

Each parser raises ValueError with the rest of a sentence that starts with the field and its text.
"""

import re
from collections.abc import Callable
from datetime import date, timedelta, tzinfo
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from typing import Any

from citygate.files.formats.cells import squashed, words_of
from citygate.files.layouts.headers import sorts
from citygate.files.layouts.layout import QUOTES, Layout, columns_of
from citygate.files.layouts.tables import Table
from citygate.files.layouts.units import stated_in
from citygate.files.layouts.vocabulary import NOTHING, OPEN_ENDED, VALUES
from citygate.files.options import ReadOptions
from citygate.files.values import dates
from citygate.files.values.conventions import Conventions
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS

Parser = Callable[[str], Any]

_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?]|#+)")
_SHORTENED = re.compile(r"[0-9](\.[0-9]+)?E\+[0-9]{2}")
_UNDER_A_THOUSAND = (
    *(*QUOTES, "heat_factor", "ftnngss_rate", "gss_deliverability_rate"),
    *("tolerance", "penalty_per_dth"),
)
_ENDS = ("end", "flow_end", "last_gas_day")
TIME_COLUMNS = {
    "start": "start_time",
    "first_gas_day": "start_time",
    "end": "end_time",
    "last_gas_day": "end_time",
    "read_at": "read_time",
}
_MAY_HOLD_DATES = (*TIME_COLUMNS.values(), "period_end", "hour_ending", "hour_beginning")
_BTU_PER_CUBIC_FOOT = (500, 3000)


def identifier(text: str) -> str:
    if _SHORTENED.fullmatch(text):
        raise ValueError("has lost digits to a spreadsheet. Export the column as text")
    return _sound(text)


def _sound(text: str) -> str:
    if text[:1] == "#" and _SPREADSHEET_ERROR.fullmatch(text):
        raise ValueError("is an error or a formula with no result. Recalculate it, or type it in")
    return str(text)


def _word(name: str, text: str) -> str:
    """What is not a known wording is left for the contract to judge."""
    if re.fullmatch(r"[0-9]+[.,]0{1,2}", text):
        text = text[:-1].rstrip("0").rstrip(".,")
    is_wording = not re.search(r"^[-(]|[0-9]\W+[0-9]", text)
    return VALUES.get(name, {}).get(squashed(text), text) if is_wording else text


class Values:
    def __init__(self, table: Table, layout: Layout, options: ReadOptions, tariff: Tariff) -> None:
        self.table, self.layout, self.tariff = table, layout, tariff
        prices = [at for columns in layout.hubs.values() for at in columns.values()]
        heat = (
            table.header[layout.columns["heat_factor"]] if "heat_factor" in layout.columns else ""
        )
        self._heat_in_btu = stated_in(heat).other.startswith("btu")
        per_cubic_foot = self._heat_in_btu and {"cf", "scf", "ft3", "cubic"} & {*words_of(heat)}
        small = [
            at
            for name, at in layout.columns.items()
            if name in _UNDER_A_THOUSAND and not (name == "heat_factor" and per_cubic_foot)
        ]
        timed = [at for name, at in layout.columns.items() if name in _MAY_HOLD_DATES]
        self.conventions = Conventions(
            table.grid,
            table.findings,
            number_columns=columns_of(layout, "number") + prices,
            date_columns=columns_of(layout, "day", "instant") + timed,
            small_columns=small + prices,
            header_line=table.header_line,
            width=len(table.header),
            in_our_layout=set(table.header) <= set(INPUTS[layout.kind].columns),
            given_mark=options.decimal,
            given_order=options.dates,
        )
        self.parser = lru_cache(maxsize=None)(self._parser)

    def _parser(self, name: str, zone: str = "") -> Parser:
        """Gives None for a cell that says there is no value. `zone` is that of local times."""
        return lru_cache(maxsize=4096, typed=True)(partial(self._parse, name, zone))

    def _parse(self, name: str, zone: str, text: str) -> Any:
        sort = sorts(self.layout.kind)[name]
        if sort in ("id", "text"):
            return identifier(text) if sort == "id" else _sound(text)
        if text.casefold() in NOTHING or (name in _ENDS and squashed(text) in OPEN_ENDED):
            return None
        _sound(text)
        if sort == "number":
            if name == "tolerance":
                return self._share(name, text)
            return self._heat(text) if name == "heat_factor" else self.conventions.number(text)
        if sort == "word":
            return _word(name, text)
        if sort == "month":
            return self.conventions.month(text)
        if sort == "instant":
            return dates.instant_of(*self.local_time(name, text, zone))
        return self._day(name, text, zone)

    def _share(self, name: str, text: str) -> Decimal:
        if text.endswith("%"):
            return self.conventions.number(text[:-1].strip()).scaleb(-2)
        number, at = self.conventions.number(text), self.layout.columns.get(name)
        if at is None or not re.search("(?i)%|percent|pct", self.table.header[at]):
            return number
        # A spreadsheet keeps the 5% that it shows as 0.05.
        if 0 < number <= 1:
            raise ValueError("may be a share or a percentage. Write it as text, like 5%")
        return number.scaleb(-2)

    def _heat(self, text: str) -> Decimal:
        """A thousand Btu to the cubic foot are one therm to the Ccf."""
        number, (least, most) = self.conventions.number(text), _BTU_PER_CUBIC_FOOT
        return number.scaleb(-3) if self._heat_in_btu and least <= number <= most else number

    def _zone(self, name: str, given: str) -> str:
        """A row's own wins over its header's, and that over --set."""
        if given and given != self.layout.values.get("time_zone"):
            return given
        names = [name, TIME_COLUMNS.get(name, "")]
        if self.layout.kind == "interval-reads" and name != "received_at":
            names += (
                "hour_ending",
                "hour_beginning",
                "day",
                "start",
                "start_time",
                "end",
                "end_time",
            )
        return next(filter(None, (self.layout.heading(each).zone for each in names)), given)

    def local_time(self, name: str, text: str, zone: str) -> tuple[date, timedelta, tzinfo]:
        day, clock, own_zone = dates.split_time(text)
        if clock is None or not day:
            raise ValueError("needs a date and a time. Write it like 2022-12-23T14:00:00-05:00")
        if not (own_zone or (zone := self._zone(name, zone))):
            remark = f"times with no offset were read as {self.tariff.zone.key}. If they are not,"
            self.table.findings.note(self.table.grid.label, f"{remark} pass --set time_zone=ZONE.")
        local = own_zone or (dates.zone_named(zone) if zone else self.tariff.zone)
        return self.conventions.calendar_day(day), clock, local

    @cached_property
    def _midnight_is_a_time(self) -> bool:
        """A spreadsheet adds midnight to plain dates, but then no cell has another time."""
        columns = self.layout.columns
        timed = {"start_time", "end_time"} & columns.keys()
        return bool(timed) or self.conventions.has_times(columns_of(self.layout, "day"))

    def _day(self, name: str, text: str, zone: str) -> date:
        day, clock, _ = dates.split_time(text)
        if clock is None:
            return self.conventions.calendar_day(day)
        if self.layout.kind == "ofo-notices" and (clock or self._midnight_is_a_time):
            # An order that ends as a gas day starts does not touch that day.
            before = timedelta(microseconds=name == "last_gas_day")
            return self.tariff.gas_day_at(
                dates.instant_of(*self.local_time(name, text, zone)) - before
            )
        calendar_day = self.conventions.calendar_day(day)
        if not clock:
            return calendar_day
        instant = dates.instant_of(*self.local_time(name, text, zone))
        starts = instant == self.tariff.starts_at(calendar_day)
        # The start of a gas day is also the end of the day before, so an end stays in doubt.
        if starts and name not in _ENDS:
            return calendar_day
        hint = ", or read hours --as interval-reads" * (self.layout.kind == "meter-reads")
        raise ValueError(f"has a time, so its gas day is in doubt. Give only the date{hint}")
