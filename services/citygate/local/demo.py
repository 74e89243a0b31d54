"""The demo: a sample month through the real services, told as it happens."""

import asyncio
import tempfile
import threading
from collections.abc import Iterable, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from rich.console import Console
from rich.markup import escape

from citygate.errors import CitygateError
from citygate.local.ports import free_port
from citygate.local.sample_month import DAYS, MONTH, REVIEW_LIMIT, Named, SampleMonth, Scene
from citygate.local.up import running_servers
from citygate.messaging.kafka import Offsets
from citygate.messaging.layout import LEDGERS
from citygate.operations import closing
from citygate.operations.desk import approve
from citygate.operations.export import export_month
from citygate.operations.issued import write_files
from citygate.operations.publishing import publish_facts, publish_tick
from citygate.operations.registry import SERVICES
from citygate.operations.running import hosting
from citygate.operations.source import StoreSource
from citygate.operations.status import caught_up
from citygate.reports.csv_text import write_csv
from citygate.reports.desk_text import statements_text
from citygate.reports.review import review_list
from citygate.reports.wording import dollars, who_pays
from citygate.rules.controls import SETTINGS
from citygate.runtime.decisions import signed
from citygate.runtime.host import Host
from citygate.runtime.startup import connected
from citygate.runtime.system import System
from citygate.settings import Settings
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS, Alert, LedgerEntry, TradeDecision, topics

_WATCHED = (*LEDGERS, topics.TRADE_DECISIONS, topics.ALERTS)
_PATIENCE_SECONDS = 120


class _Narrator:
    def __init__(self, system: System, source: StoreSource, console: Console) -> None:
        self._system, self._source, self._console = system, source, console
        self._seen: Offsets = {}
        self.published: list[Named] = []

    def _line(self, topic: str, raw: bytes) -> str | None:
        if topic in LEDGERS:
            entry = LedgerEntry.model_validate_json(raw)
            again = f" [dim](restated by {entry.delta:+,})[/]" * (entry.revision > 1)
            what = f"{entry.period:<10} {entry.account_id} {entry.kind.replace('_', ' '):<20}"
            return f"{what} [bold]{who_pays(entry.amount)}[/]{again}"
        if topic == topics.TRADE_DECISIONS:
            trade = TradeDecision.model_validate_json(raw)
            what = f"trade {trade.trade_id} of {trade.therms:,} therms"
            return f"{trade.month:<10} {what} is [bold]{trade.status}[/]"
        alert = Alert.model_validate_json(raw)
        # These come and go while a day's facts are still arriving in any order.
        if alert.code in ("unenrolled_read", "unknown_account", "awaiting_review"):
            return None
        about = escape("; ".join(alert.examples[:2]))
        return f"[yellow]{alert.subject:<10} alert {alert.status}: {alert.code}[/] [dim]{about}[/]"

    async def play(self, scenes: Iterable[Scene]) -> None:
        kafka = self._system.kafka
        for scene in scenes:
            if scene.story:
                self._console.print(f"\n[bold cyan]{scene.story}[/]")
            self.published += scene.facts
            await publish_facts(kafka, ((n, str(f.key[0]), f.to_bytes()) for n, f in scene.facts))
            await publish_tick(kafka, scene.now)
            await self._tell_news()
            waiting = [
                each for each in (await review_list(self._source)).items if each.cause != "others"
            ]
            for item in waiting:
                why = "" if scene.approves else f": {(item.facts or [item.reason])[0]}"
                told = f"{item.line_id} at {dollars(item.amount)} waits for review{why}"
                self._console.print(f"  [magenta]{escape(told)}[/]", soft_wrap=True)
            if waiting and scene.approves:
                self._console.print("  [magenta]The operator finds them right, and approves.[/]")
                await approve(self._system, None, signed("the demo's operator"))
                await self._tell_news()

    async def _tell_news(self) -> None:
        kafka = self._system.kafka
        await asyncio.wait_for(caught_up(self._system), _PATIENCE_SECONDS)
        ends = await kafka.ends(_WATCHED)
        lines = [
            self._line(t, r.value or b"")
            async for t, own in kafka.read(ends, self._seen)
            for r in own
        ]
        self._seen = ends
        for line in sorted(filter(None, lines)):
            self._console.print(f"  {line}", soft_wrap=True)

    async def close(self, out: Path) -> None:
        system = self._system
        self._console.print("\n[bold cyan]The month is closed, and its statements are issued.[/]")
        proposal = await closing.propose(system, self._source, MONTH, None, "Example Gas")
        assert proposal, "the books are new"
        await closing.issue(system, proposal, signed("the demo's operator"))
        await write_files(system.kafka, MONTH, await closing.complete(system, MONTH), out)
        for line in statements_text(proposal.statements):
            self._console.print(f"  {line}", soft_wrap=True, markup=False)


def _write_inputs(folder: Path, facts: Sequence[Named]) -> None:
    folder.mkdir(exist_ok=True)
    for name in {name for name, _ in facts}:
        columns = INPUTS[name].columns
        rows = (fact.model_dump(mode="json") for own, fact in facts if own == name)
        with (folder / f"{name}.csv").open("w", encoding="utf-8", newline="") as file:
            write_csv(file, columns, ([row[column] for column in columns] for row in rows))


async def _tell(settings: Settings, out: Path, console: Console) -> None:
    sample, source = SampleMonth(shipped()), StoreSource(settings)
    async with connected(settings) as system:
        narrator = _Narrator(system, source, console)
        await narrator.play(sample.month())
        balances = (await source.facts(MONTH)).settled.balances
        await narrator.play(sample.afterwards({a: b.balance_therms for a, b in balances.items()}))
        await narrator.close(out / "results" / "statements")
    await export_month(source, MONTH, out / "results")
    _write_inputs(out / "inputs", narrator.published)
    await source.aclose()
    console.print(
        f"\nThe results and statements are in {out / 'results'}, "
        f"and the facts in {out / 'inputs'}.\n"
        f"Next: citygate explain BIRCH {DAYS[20]} --dir {out / 'inputs'}\n"
        "These figures rest on assumed tariff values: see `citygate tariff show`.",
        soft_wrap=True,
        markup=False,
    )


def _start(host: Host, stack: ExitStack) -> None:
    ready, failures = threading.Event(), []

    def run() -> None:
        try:
            host.run()
        except CitygateError as error:
            failures.append(error)
        finally:
            ready.set()

    host.on_ready = ready.set
    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    stack.callback(thread.join, 15)
    stack.callback(host.stop)
    ready.wait()
    if failures:
        raise failures[0]


def demo(given: Settings, out: Path, *, serve: bool) -> None:
    console = Console(highlight=False)
    out.mkdir(parents=True, exist_ok=True)
    # The story is written for the shipped tariff, whatever the environment says.
    settings = given.model_copy(
        update={
            "tariff": None,
            "require_filed_tariff": False,
            "first_gas_day": DAYS[0],
            "clock": "manual",
            "replicas": None,
            **dict.fromkeys(SETTINGS),
            "review_limit": REVIEW_LIMIT,
            "http_port": 0 if given.http_port is None and not serve else given.http_port,
        }
    )
    with ExitStack() as stack:
        console.print("Starting Kafka, Redis and the services on 127.0.0.1 ...")
        data_dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="citygate-demo-")))
        servers = running_servers(settings, data_dir, free_port(), free_port(), print)
        local, _ = stack.enter_context(servers)
        host = stack.enter_context(hosting(local, list(SERVICES.values()), is_local=serve))
        _start(host, stack)
        asyncio.run(_tell(local, out, console))
        if serve:
            address = f"http://{local.http_host}:{host.http_port}/?month={MONTH}"
            console.print(f"The console is at {address}. Ctrl-C stops it.", soft_wrap=True)
            with suppress(KeyboardInterrupt):
                threading.Event().wait()
