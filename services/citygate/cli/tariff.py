"""`citygate tariff show`, `check`, `schema` and `apply`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from citygate.cli.options import JsonOption, KafkaOption, RedisOption, TariffOption
from citygate.cli.terminal import confirm, on_system, print_json, settings_from
from citygate.nouns import counted

if TYPE_CHECKING:
    from citygate.rules.lines import Difference
    from citygate.runtime.system import System

tariff_app = typer.Typer(help="Show, check or change the tariff.", no_args_is_help=True)
File = Annotated[Path, typer.Argument(metavar="FILE", help="A tariff file or shipped name.")]


@tariff_app.command()
def show(
    file: Annotated[Path | None, typer.Argument(help="By default, CITYGATE_TARIFF or rge.")] = None,
    tariff: TariffOption = None,
    as_yaml: Annotated[bool, typer.Option("--yaml", help="Print the file, to edit.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Print a tariff's values, the assumed ones first."""
    from textwrap import fill

    from citygate.tariffs.describing import describe
    from citygate.tariffs.loading import load_tariff

    chosen = load_tariff(settings_from(tariff=file or tariff).tariff)
    rows = sorted(describe(chosen), key=lambda row: row.basis != "assumed")
    if as_yaml:
        print(chosen.text, end="")
        return
    if as_json:
        print_json({"name": chosen.name, "values": [row._asdict() for row in rows]})
        return
    print(chosen.name)
    for title, assumed in (
        ("Assumed: replace these before billing anyone", True),
        ("Filed", False),
    ):
        if own := [row for row in rows if (row.basis == "assumed") == assumed]:
            print(f"\n{title}")
        for row in own:
            print(fill(f"  {row.name:<27}{row.value}", 100, subsequent_indent=" " * 29))
            source = f"From {row.in_force}, {row.basis}. {row.why}"
            print(fill(source, 100, initial_indent=" " * 29, subsequent_indent=" " * 29))


@tariff_app.command()
def check(file: File) -> None:
    """Check a tariff file, and name the line of every mistake."""
    from citygate.tariffs.loading import load_tariff

    tariff = load_tariff(file, require_filed=settings_from().require_filed_tariff)
    assumed = counted(len(tariff.assumptions), "assumed value")
    print(f"{file} is a valid tariff, in force from {tariff.start}, with {assumed}.")


@tariff_app.command()
def schema() -> None:
    """Print the JSON Schema of a tariff file, with which an editor can check and complete one."""
    from citygate.tariffs.schema import schema_text

    print(schema_text(), end="")


def _show_preview(changes: Sequence["Difference"]) -> None:
    from citygate.rules.amounts import NO_MONEY

    width = max((len(change.line_id) for change in changes), default=0)
    if changes:
        print(f"{'Line':<{width}} {'Booked $':>13} {'Would be $':>13} {'Change $':>13}")
    total = NO_MONEY
    for line_id, booked, amount in changes:
        after = f"{'held':>13}" if amount is None else f"{amount:>13} {amount - booked:>+13}"
        print(f"{line_id:<{width}} {booked:>13} {after}")
        total += NO_MONEY if amount is None else amount - booked
    net = f"ESCOs would pay ${abs(total):,} {'more' if total >= 0 else 'less'} in all"
    print(f"{counted(len(changes), 'line')} would change; {net}.")


@tariff_app.command()
def apply(
    file: File,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the changes.")] = False,
    kafka: KafkaOption = None,
    redis: RedisOption = None,
) -> None:
    """Show which booked lines a tariff would change, then ask before restating them."""
    from contextlib import aclosing

    from citygate.operations import tariff_change
    from citygate.operations.source import StoreSource
    from citygate.runtime.startup import ready_state
    from citygate.store.state import State
    from citygate.tariffs.loading import load_tariff

    settings = settings_from(kafka=kafka, redis=redis)
    tariff = load_tariff(file, require_filed=settings.require_filed_tariff)

    async def look(system: "System") -> State | None:
        state = await ready_state(system.store)
        tariff_change.check_applicable(tariff, state.books)
        if await tariff_change.is_in_force(system, state, tariff):
            print(f"{file} is already in force.")
            return None
        async with aclosing(StoreSource(system.settings)) as source:
            _show_preview(await tariff_change.preview(source, tariff))
        return state

    if not (previewed := on_system(settings, look)) or dry_run:
        return
    if not yes:
        confirm("Apply it and restate these lines?", "apply it")
    on_system(settings, lambda system: tariff_change.apply(system, previewed, tariff))
    print("Applied. Running services follow it now; point CITYGATE_TARIFF at it, or unset that.")


def register(app: typer.Typer) -> None:
    app.add_typer(tariff_app, name="tariff")
