"""Commands for whoever is on call: `rebuild`, `dead-letters`, `archive` and `restore`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, parse_month
from citygate.cli.terminal import on_system, print_json, progress_bar, settings_from
from citygate.cli.verify import verify
from citygate.errors import BadInputError
from citygate.nouns import counted

if TYPE_CHECKING:
    from citygate.runtime.system import System


def rebuild(
    drop: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Go on without this record, though it once counted."),
    ] = None,
    retention_months: Annotated[
        int | None,
        typer.Option(
            metavar="N",
            min=0,
            help="Leave archived all but so many whole months.",
            show_default="what was archived before",
        ),
    ] = None,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Restore an empty or outdated Redis from Kafka. Stop the services first."""
    from citygate.operations import rebuild

    with progress_bar() as show:
        settings = settings_from(kafka=kafka, redis=redis)
        done = on_system(
            settings, lambda system: rebuild.rebuild(system, show, drop or (), retention_months)
        )
    print(
        f"Restored {counted(done.lines, 'ledger line')}, {counted(done.decisions, 'decision')} and "
        f"{counted(done.records, 'input record')}. The services can start."
    )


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
    """Take old months' reads and ledger entries out of Redis. Kafka keeps them."""
    from citygate.operations import archive

    settings = settings_from(kafka=kafka, redis=redis, retention_months=retention_months)
    months, entries = on_system(
        settings, lambda system: archive.archive(system, settings.retention_months)
    )
    if months:
        print(f"Archived {', '.join(months)}.")
    if entries:
        print(f"Moved the workings of {entries:,} of the ledger's entries out of Redis.")
    if not months and not entries:
        print("No month is past its retention.")


def restore(
    months: Annotated[list[str], typer.Argument(metavar="MONTH...", help="Such as 2022-12.")],
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Bring archived months' reads back from Kafka, and apply every change that waited."""
    from citygate.operations import restore

    asked = [parse_month(month) for month in months]
    with progress_bar() as show:
        settings = settings_from(kafka=kafka, redis=redis)
        back = on_system(settings, lambda system: restore.restore(system, asked, show))
    print(f"Restored {', '.join(back or asked)}. The services restate whatever changed.")


def register(app: typer.Typer) -> None:
    for command in (rebuild, verify, dead_letters, archive, restore):
        app.command(rich_help_panel="Recovery and upkeep")(command)
