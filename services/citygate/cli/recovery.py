"""Commands for whoever is on call: `rebuild`, `verify`, `dead-letters`, `archive`, `restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, parse_month
from citygate.cli.terminal import on_system, print_json, progress_bar, settings_from
from citygate.errors import BadInputError
from citygate.nouns import counted

if TYPE_CHECKING:
    from citygate.operations.verify import Verdict
    from citygate.runtime.service import System


def rebuild(kafka: KafkaOption = None, redis: RedisOption = None) -> None:
    """Restore an empty or outdated Redis from Kafka. Stop the services first."""
    from citygate.operations import rebuild

    with progress_bar() as show:
        done = on_system(
            settings_from(kafka=kafka, redis=redis), lambda s: rebuild.rebuild(s, show)
        )
    print(
        f"Restored {counted(done.lines, 'ledger line')}, {counted(done.decisions, 'decision')} and "
        f"{counted(done.records, 'input record')}. The services can start."
    )


def verify(
    month: Annotated[str | None, typer.Argument(help="By default, every month.")] = None,
    month_flag: Annotated[
        str | None, typer.Option("--month", metavar="M", help="The same.")
    ] = None,
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Recompute a month from the stored facts; compare it with the ledger and the topics.

    Exits 1 if they differ. Work in flight shows as a difference: run `status --wait` first.
    """
    from contextlib import aclosing

    from citygate.operations import verify
    from citygate.operations.source import StoreSource

    asked = [parse_month(each) for each in (month, month_flag) if each]

    async def check(system: "System") -> list["Verdict"]:
        async with aclosing(StoreSource(system.settings)) as source:
            months, verdicts = asked or await source.months(), []
            with progress_bar() as show:
                for each in months:
                    verdicts.append(await verify.verify(source, system.kafka, each))
                    show("Verifying", len(verdicts), len(months))
            return verdicts

    verdicts = on_system(settings_from(kafka=kafka, redis=redis), check)
    if as_json:
        print_json(verdicts)
    elif not verdicts:
        print("The books have no month yet.")
    for each in () if as_json else verdicts:
        found = counted(len(each.differences), "difference") if each.differences else "all agree"
        notes = (
            f", {each.held} held" * bool(each.held) + ", from daily totals" * each.reads_archived
        )
        print(f"{each.month}: {counted(each.lines, 'line')}{notes}; {found}.")
        print(*(f"  {difference}\n" for difference in each.differences), sep="", end="")
    raise typer.Exit(any(each.differences for each in verdicts))


def dead_letters(
    save: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write them as JSON Lines, to be mended.")
    ] = None,
    resubmit: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Check a mended file and publish it.")
    ] = None,
    dismiss: Annotated[
        list[str] | None, typer.Option(metavar="ID|all", help="Close without publishing.")
    ] = None,
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """List the refused messages with their reasons, or mend and resubmit them."""
    from citygate.operations import dead_letters
    from citygate.runtime.startup import ready_state
    from citygate.store import monitoring

    if sum(map(bool, (save, resubmit, dismiss))) > 1:
        raise BadInputError("Give only one of --save, --resubmit and --dismiss.")

    async def act(system: "System") -> None:
        await ready_state(system.store)
        letters = await monitoring.dead_letters(system.store)
        if resubmit:
            print(
                f"Resubmitted {counted(await dead_letters.resubmit(system, resubmit), 'message')}."
            )
        elif dismiss:
            print(f"Dismissed {counted(await dead_letters.dismiss(system, dismiss), 'message')}.")
        elif save:
            await dead_letters.save(system, letters, save)
            print(f"Wrote {len(letters):,} to {save}. Mend each value, then --resubmit it.")
        elif as_json:
            print_json(letters)
        else:
            for letter in letters:
                print(f"{letter.dead_letter_id}  {letter.reason}\n    {letter.value!a}")
            print(f"{counted(len(letters), 'open dead letter')}.")

    on_system(settings_from(kafka=kafka, redis=redis), act)


def archive(
    retention_months: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            help="Whole months to keep before the clock's. Also CITYGATE_RETENTION_MONTHS.",
            show_default="13",
        ),
    ] = None,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Take old months' reads out of Redis. Daily totals and the ledger stay."""
    from citygate.operations import archive

    settings = settings_from(kafka=kafka, redis=redis, retention_months=retention_months)
    months = on_system(settings, lambda system: archive.archive(system, settings.retention_months))
    print(f"Archived {', '.join(months)}." if months else "No month is past its retention.")


def restore(
    month: Annotated[str, typer.Argument(help="Such as 2022-12.")],
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Bring an archived month's reads back from Kafka, and apply the corrections that waited."""
    from citygate.operations import restore

    parse_month(month)
    with progress_bar() as show:
        settings = settings_from(kafka=kafka, redis=redis)
        months = on_system(settings, lambda system: restore.restore(system, month, show))
    print(f"Restored {', '.join(months or [month])}. The services restate whatever changed.")


def register(app: typer.Typer) -> None:
    for command in (rebuild, verify, dead_letters, archive, restore):
        app.command(rich_help_panel="Recovery and upkeep")(command)
