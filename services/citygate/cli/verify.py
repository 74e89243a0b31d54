"""`citygate verify`: checking the books, and repairing them."""

import sys
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, parse_month
from citygate.cli.terminal import on_system, print_json, progress_bar, settings_from
from citygate.errors import CitygateError
from citygate.nouns import counted

if TYPE_CHECKING:
    from citygate.operations.verify import Verdict
    from citygate.runtime.system import System


def _show(verdicts: Sequence["Verdict"]) -> None:
    if not verdicts:
        print("The books have no month yet.")
    for each in verdicts:
        found = counted(len(each.differences), "difference") if each.differences else "all agree"
        notes = f", {each.held} held" * bool(each.held)
        notes += f", {each.waiting} waiting for review" * bool(each.waiting)
        notes += ", from daily totals" * each.reads_archived
        print(f"{each.month}: {counted(each.lines, 'line')}{notes}; {found}.")
        print(*(f"  {difference}\n" for difference in each.differences), sep="", end="")


async def _verdicts(system: "System", asked: Sequence[str], from_kafka: bool) -> list["Verdict"]:
    from contextlib import aclosing

    from citygate.operations import verify
    from citygate.operations.source import StoreSource
    from citygate.operations.topic_facts import TopicFacts

    async with aclosing(StoreSource(system.settings)) as source:
        months, verdicts = asked or await source.months(), []
        with progress_bar() as show:
            from_topics = TopicFacts(system.kafka, show) if from_kafka else None
            for each in months:
                verdicts.append(await verify.verify(source, system.kafka, each, from_topics))
                show("Verifying", len(verdicts), len(months))
        return verdicts


async def _repaired(system: "System", asked: Sequence[str], from_kafka: bool) -> list["Verdict"]:
    from citygate.operations import repair

    with progress_bar() as show:
        entries = await repair.repair(system, asked, show)
    if entries is None:
        print("Recounted. The services restate whatever differs once they run.", file=sys.stderr)
        raise typer.Exit
    print(f"Recounted and restated, with {counted(entries, 'new ledger record')}.", file=sys.stderr)
    verdicts = await _verdicts(system, asked, from_kafka)
    await repair.clear_alerts(system, [each.month for each in verdicts if not each.differences])
    if any(each.differences for each in verdicts):
        print("If these are not work in flight, run `citygate rebuild`.", file=sys.stderr)
    return verdicts


def verify(
    month: Annotated[str | None, typer.Argument(help="By default, every month.")] = None,
    month_flag: Annotated[
        str | None, typer.Option("--month", metavar="M", help="The same.")
    ] = None,
    from_kafka: Annotated[
        bool, typer.Option("--from-kafka", help="Take the facts from the topics, not from Redis.")
    ] = False,
    repair: Annotated[
        bool, typer.Option("--repair", help="First recount, and restate every line that is wrong.")
    ] = False,
    as_json: JsonOption = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Recompute a month from the stored facts; compare it with the ledger and the topics.

    Exits 1 if they differ. Work in flight shows as a difference: run `status --wait` first.
    """
    asked = [parse_month(each) for each in (month, month_flag) if each]
    settings, check = settings_from(kafka=kafka, redis=redis), _repaired if repair else _verdicts
    try:
        verdicts = on_system(settings, lambda system: check(system, asked, from_kafka))
    except (CitygateError, typer.Exit):
        raise
    except Exception as error:
        # This is the command for books in an unknown state, which may be anything at all.
        raise CitygateError(
            f"The books could not be checked ({type(error).__name__}: {error}). The store may be "
            "damaged: stop every service and run `citygate rebuild`."
        ) from None
    (print_json if as_json else _show)(verdicts)
    raise typer.Exit(any(each.differences for each in verdicts))
