"""Green Button (NAESB ESPI) XML: the gas meters' readings, as rows of reads."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import groupby, pairwise
from pathlib import Path

from citygate.files.findings import NO_READ, Findings, UnreadableError, quoted
from citygate.files.formats.cells import Grid, Number, Row
from citygate.files.formats.espi import Entry, entries_in
from citygate.rules.amounts import plain
from citygate.rules.calendar import DAY
from citygate.rules.tariff import Tariff
from citygate.rules.versions import instant_at
from citygate_contracts.inputs import MAX_INTERVAL

_GAS_SERVICE, _GAS_COMMODITY = "1", "7"
_UNITS = {"169": ("therm", 0), "132": ("therm", -5), "72": ("kwh", -3)}
_UNITS |= dict.fromkeys(("119", "120"), ("ccf", -2))
"""By ESPI's code: our unit, and the power of ten that leads to it."""
_CUMULATIVE = ("1", "2", "3", "9")
_FORWARD = "1"
_MEASURED = {"0", "7", "11", "14", "16", "17", "18", "19"}
"""Quality codes: valid, edited, derived, raw, other, validated, verified, revenue quality."""
_ESTIMATED = {"8", "9", "10", "12", "13", "15"}
"""By a reference day, interpolated, questionable, forecast, mixed, normalized for weather."""
_SHORTEST_DAY = timedelta(hours=23)


@dataclass(frozen=True, order=True)
class _Reading:
    point: str
    start: datetime
    end: datetime
    quantity: Decimal
    unit: str
    estimated: bool
    line: int


class _Feed:
    def __init__(self, entries: list[Entry], label: str, findings: Findings) -> None:
        self.label, self.findings = label, findings
        self.entries: dict[str, list[Entry]] = {}
        self._at: dict[tuple[str, str], Entry] = {}
        self._above: dict[tuple[str, str], Entry] = {}
        for entry in entries:
            self.entries.setdefault(entry.resource, []).append(entry)
            self._at[entry.resource, entry.address] = entry
            self._above |= {(entry.resource, address): entry for address in entry.related}

    def _linked(self, resource: str, entry: Entry) -> Entry:
        """The one entry of that resource which this one belongs to, or refers to."""
        # With no link, an address such as UsagePoint/1/MeterReading/2 still names its owner.
        owner = entry.address.rsplit("/", 2)[0]
        linked = [
            self._above.get((resource, entry.parent)),
            *(self._at.get((resource, each)) for each in (*entry.related, owner) if each),
        ]
        found = list({id(each): each for each in linked if each}.values())
        found = found or self.entries.get(resource, [])
        if len(found) != 1:
            cause = f"this {entry.resource} is not linked to one {resource}. Download it again."
            raise UnreadableError(self.label, entry.line, cause)
        return found[0]

    def readings(self) -> Iterator[_Reading]:
        for block in self.entries.get("IntervalBlock", ()):
            meter = self._linked("MeterReading", block)
            point, about = self._linked("UsagePoint", meter), self._linked("ReadingType", meter)
            name = point.address.rpartition("/")[2]
            service = point.fields.get("kind")
            if service == _GAS_SERVICE or (
                not service and about.fields.get("commodity") == _GAS_COMMODITY
            ):
                yield from self._readings_of(block, name, about)
            else:
                what = "an electric meter" if service == "0" else "not a gas meter"
                self.findings.note(self.label, f"{quoted(name)} is {what}, so it was left out.")

    def _readings_of(self, block: Entry, point: str, about: Entry) -> Iterator[_Reading]:
        code = about.fields.get("uom", "")
        if code not in _UNITS:
            cause = f"uom {quoted(code)} is not therms, Btu, cubic feet or Wh. Ask for therms."
            raise UnreadableError(self.label, about.line, cause)
        is_delivered = about.fields.get("flowDirection", _FORWARD) in ("0", _FORWARD)
        if about.fields.get("accumulationBehaviour") in _CUMULATIVE or not is_delivered:
            cause = "the readings are not gas used in each interval. Ask for interval usage."
            raise UnreadableError(self.label, about.line, cause)
        unit, power = _UNITS[code]
        # A reading with no time of its own follows the one before it.
        follows = block.fields.get("start", "")
        for line, fields in block.readings:
            try:
                since = int(fields.get("start") or follows)
                start = instant_at(since * 10**6)
                seconds = int(fields.get("duration") or about.fields["intervalLength"])
                end, follows = start + timedelta(seconds=seconds), str(since + seconds)
                if fields.get("value", "nan").casefold() in ("nan", "n/a"):
                    self.findings.note(self.label, NO_READ, line)
                    continue
                exponent = int(about.fields.get("powerOfTenMultiplier") or 0) + power
                quantity = Decimal(f"{int(fields['value'])}E{exponent}")
                if abs(exponent) > 24 or not 1900 < start.year < 9000 or seconds <= 0:
                    raise ValueError
            except (KeyError, ValueError, ArithmeticError):
                cause = "an IntervalReading needs a whole start, duration and value. Correct it."
                self.findings.refuse(self.label, line, cause)
                continue
            codes = {*(fields.get("quality") or about.fields.get("defaultQuality", "")).split()}
            if unknown := codes - _MEASURED - _ESTIMATED:
                cause = f"quality {quoted(min(unknown))} is no code of ESPI's. Correct it."
                self.findings.refuse(self.label, line, cause)
            elif end - start > MAX_INTERVAL:
                cause = (
                    f"the reading covers {(end - start).days} days. Ask for daily or hourly usage."
                )
                self.findings.refuse(self.label, line, cause)
            else:
                estimated = bool(codes & _ESTIMATED)
                yield _Reading(point, start, end, quantity, unit, estimated, line)


def _daily_row(day: date, readings: list[_Reading]) -> Row:
    first, total = readings[0], sum(each.quantity for each in readings)
    source = "estimate" if any(each.estimated for each in readings) else "amr"
    return first.line, [first.point, str(day), source, Number(plain(total)), first.unit]


def _daily_rows(readings: list[_Reading], feed: _Feed, tariff: Tariff) -> Iterator[Row]:
    yield 0, ["service_point_id", "gas_day", "source", "quantity", "unit"]
    days = groupby(readings, lambda each: (each.point, tariff.gas_day_at(each.start)))
    for (_, day), group in days:
        parts = list(group)
        first, last = parts[0], parts[-1]
        joined = all(a.end == b.start and a.unit == b.unit for a, b in pairwise(parts))
        if joined and (first.start, last.end) == (
            tariff.starts_at(day),
            tariff.starts_at(day + DAY),
        ):
            yield _daily_row(day, parts)
        elif all(each.end - each.start >= _SHORTEST_DAY for each in parts):
            remark = "its days do not start when gas days do; each counts as the gas day that it"
            feed.findings.note(feed.label, f"{remark} overlaps most.")
            for each in parts:
                yield _daily_row(
                    tariff.gas_day_at(each.start + (each.end - each.start) / 2), [each]
                )
        else:
            remark = "left out, as the intervals do not cover a whole gas day."
            feed.findings.note(feed.label, remark, first.line)


def _interval_rows(readings: list[_Reading], feed: _Feed) -> Iterator[Row]:
    yield 0, ["service_point_id", "start", "end", "quantity", "unit"]
    for each in readings:
        if each.estimated:
            feed.findings.note(feed.label, "left out as an estimate, not a read.", each.line)
        else:
            span = each.start.isoformat(), each.end.isoformat()
            yield each.line, [each.point, *span, Number(plain(each.quantity)), each.unit]


def read_green_button(
    path: Path, label: str, kind: str | None, tariff: Tariff, findings: Findings
) -> tuple[str, Grid]:
    """Unless `kind` says which, whole days are meter-reads and anything shorter interval-reads."""
    if kind not in (None, "meter-reads", "interval-reads"):
        cause = f"XML is read only as Green Button usage, never as {kind}. Save it as CSV."
        raise UnreadableError(label, None, cause)
    feed = _Feed(entries_in(path, label), label, findings)
    if "UsagePoint" not in feed.entries:
        cause = "it is XML or HTML, but not Green Button usage. Save it as CSV or xlsx."
        raise UnreadableError(label, None, cause)
    readings = sorted(feed.readings())
    daily = all(each.end - each.start >= _SHORTEST_DAY for each in readings)
    kind = kind or ("meter-reads" if daily else "interval-reads")
    as_days = kind == "meter-reads"
    rows = list(_daily_rows(readings, feed, tariff) if as_days else _interval_rows(readings, feed))
    return kind, Grid(label, lambda: iter(rows))
