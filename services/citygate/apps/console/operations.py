"""How the system is doing, for operators."""

from datetime import date

from pydantic import BaseModel, Field

from citygate.apps.console.cache import Cache
from citygate.reports.source import Operations
from citygate.rules import tally as t
from citygate.rules.calendar import month_of
from citygate_contracts import Alert, Heartbeat

_SEVERITIES = ("critical", "warning", "info")


class ServiceState(BaseModel):
    service: str
    up: bool
    lag: int | None = Field(description="Records not yet stored; null while it is down.")
    workers: list[Heartbeat]


class Overview(BaseModel):
    services: list[ServiceState]
    alert_count: int
    dead_letter_count: int


class SilentMeters(BaseModel):
    """One account's points on the last booked gas day."""

    account_id: str
    gas_day: date
    estimated_points: int = Field(description="With no actual read.")
    nearing_limit: int = Field(description="Near the tariff's limit of days with no amr read.")
    past_limit: int
    examples: list[str]


def overview(operations: Operations) -> Overview:
    workers: dict[str, list[Heartbeat]] = {name: [] for name in operations.down}
    for heartbeat in operations.heartbeats:
        workers.setdefault(heartbeat.service, []).append(heartbeat)
    return Overview(
        services=[
            # Each worker reports the lag of its whole service.
            ServiceState(
                service=name,
                up=bool(own),
                lag=max(own, key=lambda each: each.at).lag if own else None,
                workers=own,
            )
            for name, own in sorted(workers.items())
        ],
        alert_count=len(operations.alerts),
        dead_letter_count=operations.dead_letter_count,
    )


def alert_order(alert: Alert) -> tuple[int, str]:
    return _SEVERITIES.index(alert.severity), alert.alert_id


async def silent_meters(cache: Cache) -> list[SilentMeters]:
    books = await cache.source.books()
    last = books.now and books.tariff.last_booked_day(books.now)
    months = [month for month in await cache.source.months() if last and month <= month_of(last)]
    days = (await cache.settled(months[-1])).month.days if months else []
    return [
        SilentMeters(
            account_id=account_id,
            gas_day=day.gas_day,
            estimated_points=row[t.ESTIMATED],
            nearing_limit=row[t.OUTAGE_SOON],
            past_limit=row[t.OUTAGE],
            examples=list(
                {
                    point: None
                    for what in ("outage", "outage_soon", "estimated")
                    for point in day.tally.noted(what, account_id)
                }
            ),
        )
        for day in [day for day in days if day.booked][-1:]
        for account_id, row in sorted(day.tally.accounts.items())
        if row[t.ESTIMATED] or row[t.OUTAGE_SOON] or row[t.OUTAGE]
    ]
