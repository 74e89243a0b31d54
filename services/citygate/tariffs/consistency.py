"""Values of a tariff that are each valid, but do not fit together."""

from collections.abc import Iterator
from typing import NamedTuple, get_args

from citygate.rules.terms import BAND_CHARGES, TABLES, PriceFormula, Terms
from citygate_contracts.fields import Direction


class Conflict(NamedTuple):
    name: str
    reason: str
    word: str | None = None
    """What the value says that is at fault, by which its line can be found."""


def _formulas(terms: Terms, name: str) -> Iterator[PriceFormula]:
    value = getattr(terms, name)
    for each in (value if name in TABLES else [value]) if value else ():
        yield from each.price.with_parts() if each.price else ()


def _indices(terms: Terms) -> Iterator[Conflict]:
    names = [name for index, others in terms.indices.items() for name in (index, *others)]
    if len(names) != len(set(names)):
        yield Conflict("indices", "uses one name twice")
    for name in (*TABLES, *BAND_CHARGES):
        for index in (index for each in _formulas(terms, name) for index in each.indices):
            if index not in terms.indices:
                yield Conflict(name, f'"{index}" is not under `indices`', index)


def _month_end(daily: Terms, monthly: Terms) -> Iterator[Conflict]:
    number = monthly.month_end_tier
    for direction in get_args(Direction):
        table, tiers = daily.table("normal", direction)
        own, own_tiers = monthly.month_table(direction)
        if not own_tiers and not (len(tiers) >= number and tiers[number - 1].price):
            reason = f"needs a price on tier {number}, which `month_end_tier` names"
            yield Conflict(table, f"{reason}, unless `{own}` has tiers")


def _notices(terms: Terms) -> Iterator[Conflict]:
    for field in ("tolerance", "penalty_per_dth"):
        if field in terms.notice_fields and "ofo_penalty" not in terms.marks:
            yield Conflict("notice_fields", f'"{field}" needs an `ofo_penalty` to set', field)
    fixed = [each for each in _formulas(terms, "ofo_penalty") if each.fixed is not None]
    if terms.ofo_penalty and "penalty_per_dth" in terms.notice_fields and len(fixed) != 1:
        reason = "needs exactly one `fixed` price, for a notice's `penalty_per_dth` to replace"
        yield Conflict("ofo_penalty", reason)


def conflicts(daily: Terms, monthly: Terms) -> Iterator[Conflict]:
    """In the terms of a gas day, and between them and those of its month."""
    yield from _indices(daily)
    yield from _month_end(daily, monthly)
    yield from _notices(daily)
