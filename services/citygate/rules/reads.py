"""A service point's reads for one gas day, and which of them counts (Leaf 127.32, part 1)."""

from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from msgspec import Struct

from citygate.errors import ArchivedError
from citygate.rules.amounts import EXACT, VOLUME_UNITS, exact_therms, plain, steps, therms_per
from citygate.rules.terms import Rounding
from citygate.rules.versions import NEVER, Cell, Stamp, Version, version_of
from citygate_contracts.inputs import MeterRead, MeterReadKey

# Slots in order of precedence. `amr` is the commonest, and zero takes no room in the store.
CORRECTION, AMR, INTERVALS, REGISTERS, MANUAL, ESTIMATE, SPREAD = range(-1, 6)
# Notes on a day that are not reads of it.
PART_DAY, BACKWARDS, INTERVALS_OUT_OF_RANGE, REGISTER_OUT_OF_RANGE = range(6, 10)

SLOTS = {"correction": CORRECTION, "amr": AMR, "manual": MANUAL, "estimate": ESTIMATE}
SOURCES = {slot: name for name, slot in SLOTS.items()} | {
    INTERVALS: "amr, from intervals",
    REGISTERS: "amr, from register readings",
    SPREAD: "estimate, spread between register readings",
    PART_DAY: "intervals that do not tile the day",
    BACKWARDS: "a register that ran backwards, or a reading that was set aside",
    INTERVALS_OUT_OF_RANGE: "intervals whose sum is out of range",
    REGISTER_OUT_OF_RANGE: "register readings whose difference is out of range",
}


class Measure(Struct, array_like=True, omit_defaults=True, frozen=True, gc=False):
    """A quantity as it was given, so that any tariff can round it."""

    millitherms: int
    quantity: str
    unit: str = "therm"
    heat_factor: str = ""
    seconds_left: int = 0
    """Of a part day: how much of it has no interval."""

    @property
    def therms(self) -> Fraction:
        return exact_therms(self.quantity, self.unit, self.heat_factor)


Quantity = int | Measure
"""An int is millitherms that were given exactly, in therms."""
Read = Version[Quantity]
Reads = Cell[Quantity]

T = TypeVar("T")
Need = tuple[date, Collection[str] | None]
Lookup = Generator[Need, Mapping[str, Reads], T]
"""A rule that asks for reads as it goes: it yields a day and points (None for all of them) and
is sent the reads that exist. So the same rule runs on a folder in memory and on Redis."""


class Archived(dict[str, Reads]):
    """The answer for a day whose reads are out of reach. Alerts can do without them."""

    def __init__(self, month: str) -> None:
        self.month = month


def needed(reads: Mapping[str, Reads]) -> Mapping[str, Reads]:
    """Money cannot: a missing read would be taken for a silent meter."""
    if isinstance(reads, Archived):
        raise ArchivedError(reads.month)
    return reads


def answer(lookup: Lookup[T], reads_on: Callable[[date], Mapping[str, Reads]]) -> T:
    """Run a lookup on reads that are in memory."""
    try:
        day, points = next(lookup)
        while True:
            reads = reads_on(day)
            if points is not None and reads:
                reads = {point: cell for point in points if (cell := reads.get(point))}
            day, points = lookup.send(reads)
    except StopIteration as done:
        result: T = done.value
        return result


def heat_text(unit: str, heat_factor: Decimal | None) -> str:
    """As it is stored: only where the unit needs one."""
    return plain(heat_factor) if heat_factor and unit in VOLUME_UNITS else ""


def conversion_of(unit: str, heat_factor: Decimal | None) -> tuple[str, int, int]:
    """For the fast paths: the `heat_text`, and as a ratio the halves of a millitherm in a unit."""
    heat = heat_text(unit, heat_factor)
    return heat, *exact_therms(2000, unit, heat).as_integer_ratio()


def quantity_of(amount: Decimal, unit: str, heat_factor: Decimal | None) -> Quantity:
    top, bottom = amount.as_integer_ratio()
    if unit == "therm" and 1000 % bottom == 0:
        return top * (1000 // bottom)
    heat = heat_text(unit, heat_factor)
    return Measure(steps(amount, therms_per(unit, heat), places=3), plain(amount), unit, heat)


def derived_quantity(therms: Fraction, seconds_left: int = 0) -> Measure:
    return Measure(steps(therms, places=3), str(therms), seconds_left=seconds_left)


def note_of(slot: int) -> Read:
    return Version(None, 0, 0, 0, NEVER, slot)


def therms_of(quantity: Quantity) -> Fraction:
    return Fraction(quantity, 1000) if isinstance(quantity, int) else quantity.therms


def total_therms(given: Iterable[Quantity]) -> Fraction:
    """Those in one unit are added first, since fractions are slow."""
    whole, sums = 0, dict[tuple[str, str], Decimal]()
    for each in given:
        if isinstance(each, int):
            whole += each
        else:
            unit = each.unit, each.heat_factor
            sums[unit] = EXACT.add(sums.get(unit, 0), Decimal(each.quantity))
    return sum((exact_therms(total, *unit) for unit, total in sums.items()), Fraction(whole, 1000))


def read_of(fact: MeterReadKey, stamp: Stamp) -> Read:
    quantity = None
    if isinstance(fact, MeterRead):
        quantity = quantity_of(fact.quantity, fact.unit, fact.heat_factor)
    return version_of(fact, quantity, stamp, SLOTS[fact.source])


def millitherms(read: Read, rounding: Rounding) -> int:
    quantity = read.value or 0
    if rounding.keeps_millitherms:
        return quantity if isinstance(quantity, int) else quantity.millitherms
    return rounding.millitherms(therms_of(quantity))


def best(reads: Reads, last_slot: int = SPREAD) -> Read | None:
    """The read that counts, from the first source that has one."""
    for read in reads:
        if not read.void:
            return read if read.slot <= last_slot else None
    return None


def actual(reads: Reads) -> Read | None:
    return best(reads, MANUAL)


def actual_usage(reads: Mapping[str, Reads], rounding: Rounding) -> dict[str, int]:
    return {p: millitherms(read, rounding) for p, cell in reads.items() if (read := actual(cell))}


def has_amr(reads: Reads) -> bool:
    for read in reads:  # noqa: SIM110 - three times as fast as `any`, on a million silent meters
        if AMR <= read.slot <= REGISTERS and not read.void:
            return True
    return False


def came_on_time(reads: Reads, amr_deadline: int, manual_deadline: int) -> bool:
    """Any revision that is not itself void counts, even one since replaced or voided."""
    return any(
        read.received <= (manual_deadline if read.slot == MANUAL else amr_deadline)
        for read in reads
        if AMR <= read.slot <= MANUAL
    )


def with_derived(reads: Reads, slots: Collection[int], derived: Collection[Read]) -> Reads:
    """Derived reads are a function of their intervals or readings, so they replace outright."""
    kept = [read for read in reads if read.slot not in slots]
    return tuple(sorted([*kept, *derived], key=lambda read: read.slot))
