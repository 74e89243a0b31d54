"""What the books keep of each period, and so is packed once its month is archived."""

from collections.abc import Iterable

from citygate.rules.calendar import month_of
from citygate.store import alerts, ledger, packs
from citygate.store.state import Store

_BY_PERIOD = ("lines", "stubs", "account-days", "approvals", "facts:nominations")


async def pack_periods(store: Store, periods: Iterable[str]) -> None:
    keys = []
    for period in periods:
        keys += [store.key(name, period) for name in _BY_PERIOD] + alerts.keys_of(store, period)
    await packs.pack(store, keys)


async def months_before(store: Store, kept_from: str) -> list[str]:
    """With those before the books start, which can have nominations."""
    return sorted(
        month for month in set(map(month_of, await store.open_days())) if month < kept_from
    )


async def pack_months(store: Store, kept_from: str) -> None:
    for month in await months_before(store, kept_from):
        await pack_periods(store, ledger.periods_of(month))
