"""Price sheets: long or wide, by flow date or by trade date, with hubs under their usual names."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed, words_of
from citygate.files.layouts.fields import Values
from citygate.files.layouts.headers import heading_of
from citygate.files.layouts.layout import QUOTES
from citygate.files.layouts.vocabulary import HUBS, NOTHING
from citygate.rules.amounts import THERMS_PER_DTH
from citygate.rules.calendar import DAY
from citygate.rules.tariff import Tariff
from citygate_contracts.fields import FIRST_DAY, last_day
from citygate_contracts.parsing import Fault, InvalidMessageError

_PER_DTH = {"dth": 1, "mmbtu": 1, "therm": THERMS_PER_DTH}
_OTHER_MONEY = {"cents", "euros", "pounds", "eur", "gbp", "cad", "gj", "mwh"}


def index_named(text: str, tariff: Tariff) -> str:
    """The tariff's own name for a hub; for one that it does not use, the name in lower case."""
    if text in tariff.aliases:
        return tariff.aliases[text]
    wording = squashed(text)
    for alias, index in tariff.aliases.items():
        if HUBS.get(squashed(alias), squashed(alias)) == HUBS.get(wording, wording):
            return index
    return HUBS.get(wording) or "_".join(words_of(text)) or text


def _is_blank(text: str) -> bool:
    return not text or text.casefold() in NOTHING


def prices_in(
    line: int, cells: Sequence[str], texts: dict[str, str], values: Values
) -> Iterator[dict[str, str]]:
    """The row's texts for each hub that it prices."""
    layout, table = values.layout, values.table
    if not layout.hubs:
        # A series by trade date lists the days on which nothing traded too.
        series = "flow_start" not in layout.columns and "void" not in texts
        if series and all(_is_blank(texts.get(quote, "")) for quote in QUOTES):
            day = quoted(texts.get("trade_date", ""))
            table.findings.note(table.grid.label, f"no price for {day}, so it has no row.", line)
        else:
            yield texts
    for hub, columns in layout.hubs.items():
        quotes = {quote: cells[at] for quote, at in columns.items() if not _is_blank(cells[at])}
        used = index_named(hub, values.tariff) in values.tariff.aliases
        if quotes and (used or re.search("[0-9]", quotes.get("midpoint", ""))):
            yield texts | quotes | {"index": hub}
        else:
            table.findings.note(table.grid.label, f"no price for {quoted(hub)}.", line)


def _scale(data: dict[str, Any], values: Values) -> None:
    layout = values.layout
    columns = layout.hubs.get(data.get("index", ""), layout.columns)
    in_cell = heading_of(layout.kind, data.get("unit") or "")
    for quote in (quote for quote in QUOTES if data.get(quote) is not None):
        in_header = layout.headings[columns[quote]].unit if quote in columns else None
        factors = {_PER_DTH.get(unit) for unit in (in_header, in_cell.unit) if unit}
        named = layout.headings[columns[quote]].words if quote in columns else ()
        if None in factors or len(factors) > 1 or in_cell.words or _OTHER_MONEY & {*named}:
            cause = f"{quote} is not in $ per Dth, MMBtu or therm alone. Convert it"
            raise InvalidMessageError(Fault(quote, cause))
        if THERMS_PER_DTH in factors:
            data[quote] *= THERMS_PER_DTH


def complete(line: int, data: dict[str, Any], values: Values) -> None:
    tariff, table = values.tariff, values.table
    _scale(data, values)
    if "index" in data:
        data["index"] = index = index_named(data["index"], tariff)
        if index not in tariff.aliases:
            remark = f"the tariff does not use the index {quoted(index)}."
            table.findings.note(table.grid.label, remark, line)
    traded = data.get("trade_date")
    if traded and "flow_start" not in values.layout.columns:
        if not FIRST_DAY <= traded <= last_day():
            raise InvalidMessageError(Fault("trade_date", "trade_date is out of range. Correct it"))
        # Gas traded today flows from tomorrow through the next day on which there is trading.
        later = (traded + DAY * ahead for ahead in count(1))
        data["flow_start"] = traded + DAY
        data["flow_end"] = data.get("flow_end") or next(filter(tariff.is_business_day, later))
