"""Everyday commands on a running system: `publish`, `clock`, `status` and `export`."""

import sys
from collections.abc import Awaitable, Callable
from contextlib import aclosing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from citygate.cli import files
from citygate.cli.options import (
    JsonOption,
    KafkaOption,
    RedisOption,
    TariffOption,
    parse_instant,
    parse_month,
)
from citygate.cli.terminal import on_system, print_json, progress_bar, run, settings_from
from citygate.errors import BadInputError, CitygateError
from citygate.nouns import counted, listed

if TYPE_CHECKING:
    from citygate.files.inputs import CheckedInputs
    from citygate.operations.preview import Supposed
    from citygate.operations.status import Status
    from citygate.settings import Settings

T = TypeVar("T")

_ALERTS_SHOWN = 15


def _supposing(
    settings: "Settings", checked: "CheckedInputs", ask: Callable[["Supposed"], Awaitable[T]]
) -> T:
    from citygate.operations.preview import Supposed
    from citygate.operations.source import StoreSource

    async def asking() -> T:
        async with aclosing(StoreSource(settings)) as source:
            return await ask(await Supposed.of(source, checked.facts))

    return run(asking())


def _preview(settings: "Settings", checked: "CheckedInputs") -> None:
    from citygate.reports.text import preview_text

    preview = _supposing(settings, checked, lambda supposed: supposed.preview())
    print(*preview.notes, *preview_text(preview), sep="\n")
    print(
        f"Nothing was published. Without --dry-run, {counted(checked.count, 'message')} would be."
    )


def _warnings(settings: "Settings", checked: "CheckedInputs") -> list[str]:
    """A feed may have no access to Redis, and publishes all the same."""
    try:
        return _supposing(settings, checked, lambda each: each.notes()) if settings.redis else []
    except CitygateError as error:
        return [f"The messages were not compared with the books. {error}"]


def publish(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show which lines would change.")
    ] = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
    tariff: TariffOption = None,
    read_as: files.AsOption = None,
    maps: files.MapOption = None,
    sets: files.SetOption = None,
    decimal: files.DecimalOption = None,
    dates: files.DatesOption = None,
    trade_dates: files.TradeDatesOption = False,
) -> None:
    """Check files of inputs and, if all are right, publish them."""
    from citygate.files.inputs import ReadOptions, check_inputs
    from citygate.messaging.kafka import Kafka
    from citygate.operations.publishing import publish_facts
    from citygate.tariffs.loading import load_tariff

    settings = settings_from(kafka=kafka, redis=redis, tariff=tariff)
    options = ReadOptions.from_flags(read_as, maps, sets, decimal, dates, trade_dates)
    with progress_bar() as progress:
        checked = check_inputs(paths, load_tariff(settings.tariff), options, progress)
    files.show_notes(checked.notes)
    if dry_run:
        _preview(settings.with_servers(need_kafka=False), checked)
        return
    settings = settings.with_servers(need_redis=False)
    warnings = _warnings(settings, checked)

    async def send() -> None:
        async with Kafka.connect(settings) as connection:
            files.show_notes(warnings)
            with progress_bar() as show:
                await publish_facts(
                    connection, checked.messages(), lambda n: show("Publishing", n, checked.count)
                )

    run(send())
    print(f"Published {counted(checked.count, 'message')}.")


def clock(
    instant: Annotated[str, typer.Argument(help="Such as 2022-12-24T14:00:00-05:00.")],
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Move a manual clock forward. It passes a deadline once all earlier input is stored."""
    from citygate.operations.publishing import move_clock

    now = parse_instant(instant)
    settings = settings_from(kafka=kafka, redis=redis).with_servers(need_redis=False)
    before = run(move_clock(settings, now))
    if before and before > now:
        print(
            f"The clock stays at {before.astimezone(now.tzinfo).isoformat()}: it never goes back."
        )
    else:
        print(
            f"The clock is moving to {now.isoformat()}; `citygate status --wait 60` waits for it."
        )


def _waiting(status: "Status") -> list[str]:
    stages = {"lag": status.lag, "to calculate": status.queued, "to publish": status.unpublished}
    return [
        f"{stage}: {', '.join(f'{name} {count:,}' for name, count in counts.items() if count)}"
        for stage, counts in stages.items()
        if any(counts.values())
    ]


def _review(status: "Status") -> str:
    if status.review_limit is None:
        return ""
    waiting = f"{counted(len(status.waiting), 'item')} waiting: {listed(status.waiting)}"
    return f"over ${status.review_limit:,}; {waiting if status.waiting else 'nothing waits'}"


def _show(status: "Status") -> None:
    clock = status.clock.isoformat(timespec="seconds") if status.clock else "not set"
    up = sorted({worker.service for worker in status.workers})
    seen = status.acknowledged
    unseen = [alert for alert in status.alerts if alert.alert_id not in seen]
    rows = {
        "Clock": f"{clock} ({status.clock_mode or 'no clock service yet'})",
        "Books": f"from {status.first_gas_day}, under {status.tariff}",
        "Up": ", ".join(up) or "no service",
        "Down": ", ".join(status.down),
        "Lag": "; ".join(_waiting(status)) or "0, and nothing waits to be calculated or published",
        "Held": counted(len(status.held_lines), "line") if status.held_lines else "",
        "Review": _review(status),
        "Closed": status.closed_through and f"through {status.closed_through}",
        "Alerts": f"{len(unseen):,} open" + f", {len(seen):,} acknowledged" * bool(seen),
    }
    for name, text in rows.items():
        if text:
            print(f"{name:<7}{text}")
    # One of each code before a second of any, so that no kind of trouble is crowded out.
    firsts = {alert.code: alert for alert in reversed(unseen)}
    shown = sorted(unseen, key=lambda alert: firsts[alert.code] is not alert)[:_ALERTS_SHOWN]
    for alert in (alert for alert in unseen if alert in shown):
        print(f"  {alert.severity:<9}{alert.code}: {alert.message}")
    if more := len(unseen) - len(shown):
        print(f"  and {more:,} more; --json lists them all")


def status(
    wait: Annotated[
        float | None,
        typer.Option(
            metavar="SECONDS",
            min=0,
            help="Exit 0 once the services are up and all that was published has had its full "
            "effect, or 1 after this long.",
        ),
    ] = None,
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Show the clock, the services, their lag and the open alerts."""
    from citygate.operations.status import status_of, wait_for

    settings = settings_from(kafka=kafka, redis=redis)
    caught_up = wait is None or run(wait_for(settings, wait))
    found = on_system(settings, status_of)
    (print_json if as_json else _show)(found)
    if not caught_up:
        why = [f"{', '.join(found.down)} not running"] if found.down else _waiting(found)
        raise CitygateError(f"Not caught up after {wait:g} s: {'; '.join(why) or 'still working'}.")


def _one_month(argument: str | None, flag: str | None) -> str:
    months = [parse_month(each) for each in (argument, flag) if each is not None]
    if not months:
        raise BadInputError("Name a month, as in `citygate export 2022-12 --out results`.")
    if months[0] != months[-1]:
        raise BadInputError(f"The month is {argument}, but --month is {flag}. Name one month.")
    return months[0]


def export(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    month: Annotated[
        str | None, typer.Argument(metavar="MONTH", help="Like 2022-12.", show_default=False)
    ] = None,
    month_flag: Annotated[
        str | None, typer.Option("--month", metavar="MONTH", help="Another way to give MONTH.")
    ] = None,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Write a month's ledger.csv, days.csv and trade-decisions.csv from a running system."""
    from citygate.operations.export import export_month
    from citygate.operations.source import StoreSource

    chosen = _one_month(month, month_flag)
    settings = settings_from(kafka=kafka, redis=redis).with_servers(need_kafka=False)

    async def write() -> list[str]:
        async with aclosing(StoreSource(settings)) as source:
            return await export_month(source, chosen, out)

    for note in run(write()):
        print(note, file=sys.stderr)
    print(f"Wrote ledger.csv, days.csv and trade-decisions.csv to {out}.")


def register(app: typer.Typer) -> None:
    for command in (publish, clock, status, export):
        app.command(rich_help_panel="A running system")(command)
