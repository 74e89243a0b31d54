"""A running system's month as the three files that `citygate settle` writes."""

from pathlib import Path

from citygate.errors import BadInputError
from citygate.operations.source import StoreSource
from citygate.reports.results import changed_trades, write_results, write_waiting
from citygate.rules.lines import split_line_id
from citygate.store import ledger
from citygate.store.facts import FactReader


async def export_month(source: StoreSource, month: str, out: Path) -> list[str]:
    """Returns a note on each held or waiting line, which is written with what it last booked."""
    store, state = await source.open()
    if month not in (months := await source.months()):
        have = f"they run from {months[0]} to {months[-1]}" if months else "they have none yet"
        raise BadInputError(f"The books have no day in {month}; {have}.")
    settled = (await source.facts(month)).settled
    booked = await ledger.booked_in(store, month)
    trades = await FactReader(store).versions("trades")
    of_stored_trades = [each for each in settled.decisions if each.trade_id in trades]
    write_results(
        out,
        [(*split_line_id(name), line.amount) for name, line in booked.items() if line.amount],
        [day for day in settled.account_days if day.booked],
        settled.decisions,
        changed_trades(of_stored_trades, trades, state.books.tariff),
    )
    write_waiting(out, waiting := await source.waiting(month))
    return [
        *(f"Held: {each.line_id} waits for {', '.join(each.missing)}." for each in settled.held),
        *(f"Waiting for review: {each.line_id} at {each.amount}." for each in waiting),
    ]
