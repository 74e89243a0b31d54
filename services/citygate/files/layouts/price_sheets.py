"""Price sheets: long or wide, by flow date or by trade date, with hubs under their usual names."""

import re
from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from citygate.files.findings import quoted
from citygate.files.formats.cells import squashed, words_of
from citygate.files.layouts.fields import Values
from citygate.files.layouts.layout import QUOTES
from citygate.files.layouts.units import stated_in
from citygate.files.layouts.vocabulary import AROUND_HUBS, HUBS, NOTHING
from citygate.rules.amounts import THERMS_PER_DTH
from citygate.rules.calendar import DAY
from citygate.rules.tariff import Tariff
from citygate_contracts.fields import FIRST_DAY, last_day
from citygate_contracts.parsing import Fault, InvalidMessageError

_PER_DTH = {"dth": 1, "mmbtu": 1, "therm": THERMS_PER_DTH}


def index_named(text: str, tariff: Tariff) -> str:
    """The tariff's own name for a hub; for one that it does not use, the name in lower case."""
    if text in tariff.aliases:
        return tariff.aliases[text]
    words = words_of(text)
    named = [at for at, word in enumerate(words) if word not in AROUND_HUBS] or [0]
    wordings = squashed(text), "".join(words[named[0] : named[-1] + 1])
    for wording in wordings:
        for alias, index in tariff.aliases.items():
            if HUBS.get(squashed(alias), squashed(alias)) == HUBS.get(wording, wording):
                return index
    return HUBS.get(wordings[0]) or HUBS.get(wordings[1]) or "_".join(words) or text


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
    in_cell = stated_in(data.get("unit") or "")
    for quote in (quote for quote in QUOTES if data.get(quote) is not None):
        header = values.table.header[columns[quote]] if quote in columns else ""
        stated = stated_in(header), in_cell
        factors = {_PER_DTH.get(each.unit) for each in stated if each.unit}
        is_foreign = in_cell.rest or any(each.other or each.money for each in stated)
        if None in factors or len(factors) > 1 or is_foreign:
            said = " and ".join(map(quoted, filter(None, (header, data.get("unit")))))
            cause = f"{quote} is not in $ per Dth, MMBtu or therm alone, by {said}. Convert it"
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
