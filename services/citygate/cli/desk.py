"""The settlement desk's commands: `today`, `review`, `acknowledge`, `accept`, `waive`, `close`."""

import getpass
from collections.abc import Awaitable, Callable
from contextlib import aclosing, suppress
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, parse_day, parse_month
from citygate.cli.terminal import confirm, on_system, print_json, run, settings_from
from citygate.errors import BadInputError
from citygate.nouns import counted

if TYPE_CHECKING:
    from citygate.operations.source import StoreSource
    from citygate.runtime.decisions import Signature
    from citygate.runtime.system import System
    from citygate.settings import Settings

T = TypeVar("T")

By = Annotated[
    str,
    typer.Option(
        metavar="NAME", help="Who decides; by default your login name.", show_default=False
    ),
]
Reason = Annotated[str, typer.Option(metavar="TEXT", help="Why. It is kept with the decision.")]
DayArgument = Annotated[str, typer.Argument(metavar="GAS_DAY", help="Like 2022-12-23.")]


def _control(about: str, metavar: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(metavar=metavar, help=about, show_default=False)
    return option


def _signed(by: str, reason: str) -> "Signature":
    from citygate.runtime.decisions import signed

    with suppress(OSError, KeyError):
        by = by or getpass.getuser()
    if not by:
        raise BadInputError("Say who decides, with --by NAME.")
    return signed(by, reason)


def _reading(settings: "Settings", report: Callable[["StoreSource"], Awaitable[T]]) -> T:
    from citygate.operations.source import StoreSource

    async def ask() -> T:
        async with aclosing(StoreSource(settings.with_servers(need_kafka=False))) as source:
            return await report(source)

    return run(ask())


def _acting(settings: "Settings", act: Callable[["System", "StoreSource"], Awaitable[T]]) -> T:
    from citygate.operations.source import StoreSource

    async def with_source(system: "System") -> T:
        async with aclosing(StoreSource(system.settings)) as source:
            return await act(system, source)

    return on_system(settings, with_source)


def today(
    as_json: JsonOption = False, kafka: KafkaOption = None, redis: RedisOption = None
) -> None:
    """Show what the next day to be booked still lacks, and what it would cost."""
    from citygate.reports import today as report
    from citygate.reports.desk_text import today_text

    found = _reading(settings_from(kafka=kafka, redis=redis), report.today)
    print_json(found) if as_json else print(*today_text(found), sep="\n")


def _approvals(names: list[str]) -> dict[str, Decimal | None] | None:
    if "all" in names:
        if names != ["all"]:
            raise BadInputError("Give either `all` or some lines.")
        return None
    asked: dict[str, Decimal | None] = {}
    for text in names:
        # An account's id may hold "=", but a line's id ends in its period.
        head, _, tail = text.rpartition("/")
        period, has_amount, amount = tail.partition("=")
        try:
            value = Decimal(amount.replace(",", "").replace("$", "")) if has_amount else None
            if value is not None and not value.is_finite():
                raise InvalidOperation
        except InvalidOperation:
            raise BadInputError(f'"{amount}" is not an amount; write it like -615.31.') from None
        asked[f"{head}/{period}" if head else period] = value
    return asked


def review(
    lines: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LINE_ID[=AMOUNT]...|all]", help="With --approve."),
    ] = None,
    approve: Annotated[
        bool, typer.Option("--approve", help="Approve those, as they now stand.")
    ] = False,
    limit: Annotated[
        str | None, _control("Set the limit, or turn review off.", "DOLLARS|off")
    ] = None,
    large_amount: Annotated[
        str | None, _control("Set what raises `large_amount`.", "DOLLARS")
    ] = None,
    missing_share: Annotated[
        str | None, _control("Set the share that means a dead feed.", "0.2")
    ] = None,
    missing_points: Annotated[str | None, _control("Set the fewest points that do.", "N")] = None,
    missing_accounts: Annotated[
        str | None, _control("Set the fewest accounts that do.", "N")
    ] = None,
    reason: Reason = "",
    by: By = "",
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """List the lines and days that wait for review, approve them, or set the limit."""
    from citygate.operations import desk
    from citygate.reports.desk_text import review_text
    from citygate.reports.review import review_list
    from citygate.reports.wording import dollars
    from citygate.rules.controls import SETTINGS

    given = (limit, large_amount, missing_share, missing_points, missing_accounts)
    values = {name: text for name, text in zip(SETTINGS, given, strict=True) if text is not None}
    if approve != bool(lines) or (approve and values):
        raise BadInputError(
            "Write `citygate review --approve LINE_ID...` or `--approve all`, by itself."
        )
    settings = settings_from(kafka=kafka, redis=redis)
    if lines:
        asked, signature = _approvals(lines), _signed(by, reason)
        chosen = on_system(settings, lambda system: desk.approve(system, asked, signature))
        if as_json:
            return print_json(
                {"approved": [{"line_id": e.line_id, "amount": e.amount} for e in chosen]}
            )
        told = [
            f"Approved {each.line_id} at {each.amount} ({dollars(each.amount)})." for each in chosen
        ]
        return print(*told or ["Nothing waits for review."], sep="\n")
    if values:
        numbers = {
            k: v.replace(",", "").replace("$", "")
            for k, v in values.items()
            if v != "off" or k != SETTINGS[0]
        }
        checked = settings_from(**numbers)
        new = {name: str(getattr(checked, name)) if name in numbers else None for name in values}
        on_system(settings, lambda system: desk.set_controls(system, new, _signed(by, reason)))
        return print(*(f"{name} is now {value or 'off'}." for name, value in new.items()), sep="\n")
    found = _reading(settings, review_list)
    return print_json(found) if as_json else print(*review_text(found), sep="\n")


def acknowledge(
    alerts: Annotated[
        list[str], typer.Argument(metavar="ALERT...", help="An id, or a code for all of it.")
    ],
    reason: Reason,
    by: By = "",
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Say that an alert has been seen. It counts again if what it says changes."""
    from citygate.operations import desk

    settings, signature = settings_from(kafka=kafka, redis=redis), _signed(by, reason)
    for alert in on_system(settings, lambda system: desk.acknowledge(system, alerts, signature)):
        print(f"Acknowledged {alert.alert_id}.")


def accept(
    point: Annotated[str, typer.Argument(metavar="POINT", help="A service point's id.")],
    gas_day: DayArgument,
    reason: Reason,
    by: By = "",
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Say that a read which looks wrong is right, and so clear its alert."""
    from citygate.operations.desk import accept_read

    day, signature = parse_day(gas_day), _signed(by, reason)
    settings = settings_from(kafka=kafka, redis=redis)
    therms = _acting(
        settings, lambda system, source: accept_read(system, source, point, day, signature)
    )
    print(f"Accepted {therms:,} therms at {point} for {day}.")


def waive(
    gas_day: DayArgument,
    reason: Reason,
    by: By = "",
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Waive a day's read fee for every account, as after an outage of the Company's own."""
    from citygate.operations.desk import waive_read_fees

    day, signature = parse_day(gas_day), _signed(by, reason)
    settings = settings_from(kafka=kafka, redis=redis)
    accounts = _acting(
        settings, lambda system, source: waive_read_fees(system, source, day, signature)
    )
    print(f"Waived the read fee of {day} for {counted(accounts, 'more account')}.")


def close(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="Like 2022-12.")],
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")] = False,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="MONTH", help="At the first close: where statements start."),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the files go.")] = Path(
        "statements"
    ),
    issuer: Annotated[
        str | None, typer.Option(metavar="NAME", help="Also CITYGATE_ISSUER.")
    ] = None,
    reason: Reason = "",
    by: By = "",
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Issue a month's numbered statements. For a closed month, write the same files again."""
    from citygate.operations import closing
    from citygate.operations.issued import index_of, write_files
    from citygate.reports.desk_text import statements_text

    month, first = parse_month(month), first and parse_month(first)
    settings = settings_from(kafka=kafka, redis=redis, issuer=issuer)

    async def act(system: "System", source: "StoreSource") -> None:
        is_new = False
        if month in await closing.closes(system):
            await closing.complete(system, month)
        elif proposal := await closing.propose(system, source, month, first, settings.issuer):
            print(*statements_text(proposal.statements), sep="\n")
            if not yes:
                confirm("Issue these statements, which can never be changed?", f"close {month}")
            is_new = await closing.issue(system, proposal, _signed(by, reason))
        index = await index_of(system.kafka, (await closing.closes(system))[month])
        await write_files(system.kafka, month, index, out)
        statements = counted(len(index.statements), "statement")
        told = f"Closed {month}, with" if is_new else f"{month} is already closed, with"
        print(f"{told} {statements}. Their files are in {out}.")

    _acting(settings, act)


def register(app: typer.Typer) -> None:
    for command in (today, review, acknowledge, accept, waive, close):
        app.command(rich_help_panel="The settlement desk")(command)
