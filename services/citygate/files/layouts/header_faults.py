"""What a header or a title says that no flag may overrule: a unit, a currency, an end."""

import re
from collections.abc import Iterator, Mapping

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed, words_of
from citygate.files.layouts.headers import sorts
from citygate.files.layouts.roles import PRICED
from citygate.files.layouts.tables import Table
from citygate.files.layouts.units import is_same_unit, stated_in
from citygate.files.layouts.vocabulary import UNITS

_CONVERT = "Convert the figures, and name their new unit in the header."
_FIGURES = ("quantity", "register")
_IN_BRACKETS = re.compile(r"[(\[]\s*([^\W\d][^\s()\[\]]*)\s*[)\]]")
_NO_UNIT = re.compile(r"(?i)net|gross|actual|total|daily|hourly|raw|gas|units?|qty|\w+ed")


def _fault_of(kind: str, name: str, header: str) -> str | None:
    stated, words = stated_in(header), {*words_of(header)}
    if kind == "interval-reads" and name in ("start", "start_time", "hour_beginning"):
        ends = words & {"end", "ending", "ends", "ended"} and not words & {"start", "begin"}
        remedy = f"Pass --map {quoted(f'{header}=end')} in its place."
        return f"is when each interval ends, not when it starts. {remedy}" if ends else None
    if sorts(kind)[name] != "number" or name == "heat_factor" or kind == "index-prices":
        return None
    if stated.money and kind in PRICED:
        return f"is in {stated.money.upper()}, not US dollars. {_CONVERT}"
    own = "therms" if name.startswith("sales_") else name.rpartition("_")[2]
    if own in UNITS and (stated.other or (stated.unit and not is_same_unit(stated.unit, own))):
        return f"is not in {own}, as {name} is. {_CONVERT}"
    if stated.other and name in _FIGURES:
        return f"is not in therms, Dth, MMBtu, kWh, Ccf or Mcf, and no flag makes it so. {_CONVERT}"
    if stated.other and name != "multiplier":
        return f"has a unit or a scale that {name} does not. {_CONVERT}"
    is_a_rate = "rate" in words and not stated.per and kind in ("interval-reads", "register-reads")
    if is_a_rate and name in _FIGURES:
        return "is a rate, not a quantity. Give the gas that passed, under a header such as Dth."
    return None


def _faults_in_titles(kind: str, table: Table, flagged_unit: str) -> Iterator[str]:
    for title in table.titles:
        stated, words = stated_in(title), {*words_of(title)}
        if kind in PRICED and stated.money and "usd" not in words:
            yield f"the title {quoted(title)} is not of US dollars. Convert the figures; remove it."
        elif flagged_unit and words & {"in", "unit", "units", "uom"}:
            differs = stated.unit and not is_same_unit(stated.unit, flagged_unit)
            if differs or (stated.other and not stated.other.isdigit()):
                remedy = f"Pass --set unit={stated.unit}" if differs else "Convert the figures"
                yield f"the title {quoted(title)} gives another unit than --set. {remedy}."


def header_faults(
    kind: str, table: Table, columns: Mapping[str, int], values: Mapping[str, str]
) -> list[str]:
    """`columns` and `values` are the fields' columns, and what --set gives them."""
    headers = {name: table.header[at] for name, at in columns.items()}
    faults = [
        f"{quoted(header)} {fault}"
        for name, header in headers.items()
        if (fault := _fault_of(kind, name, header))
    ]
    has_unit = "unit" in columns or any(stated_in(headers.get(n, "")).unit for n in _FIGURES)
    flagged_unit = "" if has_unit else UNITS.get(squashed(values.get("unit", "")), "")
    for header in (headers[name] for name in _FIGURES if name in headers):
        said = _IN_BRACKETS.search(header)
        if said and not (faults or has_unit or _NO_UNIT.fullmatch(said[1])):
            faults.append(f"{quoted(header)} seems to name a unit that is not known. {_CONVERT}")
    return [*faults, *_faults_in_titles(kind, table, flagged_unit)]
