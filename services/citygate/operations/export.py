"""A running system's month as the three files that `citygate settle` writes."""

from pathlib import Path

from citygate.errors import BadInputError
from citygate.files.results import write_results
from citygate.operations.source import StoreSource
from citygate.rules.lines import split_line_id
from citygate.rules.trading import changed_since
from citygate.store import ledger
from citygate.store.facts import FactReader


async def export_month(source: StoreSource, month: str, out: Path) -> dict[str, list[str]]:
    """Returns the month's held lines. Each is written with what it last booked, if anything."""
    store, state = await source.open()
    if month not in (months := await source.months()):
        have = f"they run from {months[0]} to {months[-1]}" if months else "they have none yet"
        raise BadInputError(f"The books have no day in {month}; {have}.")
    settled = (await source.facts(month)).settled
    booked = await ledger.booked_in(store, month)
    trades = await FactReader(store).versions("trades")
    write_results(
        out,
        [(*split_line_id(name), line.amount) for name, line in booked.items() if line.amount],
        [day for day in settled.account_days if day.booked],
        settled.decisions,
        changed=[
            each.trade_id
            for each in settled.decisions
            if each.trade_id in trades
            and changed_since(each, trades[each.trade_id], state.books.tariff)
        ],
    )
    return {line.line_id: list(line.missing) for line in settled.held}
