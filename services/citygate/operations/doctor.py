"""Checking the servers before a first start. It changes nothing."""

from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from citygate.errors import CitygateError
from citygate.messaging.brokers import shown
from citygate.messaging.fencing import UNFENCED, why_no_fencing
from citygate.messaging.journal import read_journal, topics_in_use
from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import BOOKS, PLANS, REQUIRED, WOKEN, notices
from citygate.messaging.rights import may_join, topic_rights
from citygate.messaging.topic_checks import told, weak_topics
from citygate.messaging.topic_setup import create_topics, partitions_of, settings_of
from citygate.nouns import counted
from citygate.operations.registry import CONSOLE
from citygate.rules.month import Books
from citygate.runtime.clock_mode import starting_in_the_past
from citygate.runtime.router import Router
from citygate.settings import Settings
from citygate.store.connection import connect
from citygate.store.durability import check_durability
from citygate.store.rights import LEAST_ACL, denied_commands
from citygate.store.state import QUEUES, Store
from citygate.tariffs.loading import check_filed, load_tariff
from citygate_contracts import INPUTS, topics

Level = Literal["ok", "warning", "problem"]
Said = tuple[Level, str]


@dataclass(frozen=True)
class Finding:
    level: Level
    about: str
    text: str


class Doctor:
    def __init__(self, settings: Settings, services: Sequence[Router]) -> None:
        self._settings, self._services = settings, services
        self._books: dict[str, str] = {}
        """The id of the books that each server holds, or nothing. Unknown if it is left out."""
        self._in_use, self._in_the_past = False, ""

    async def _tariff(self) -> AsyncIterator[Said]:
        tariff = load_tariff(self._settings.tariff)
        if self._settings.require_filed_tariff:
            check_filed(tariff)
        yield "ok", f"{tariff.name} can be read."
        if (first := self._settings.first_gas_day) and self._settings.clock == "wall":
            self._in_the_past = starting_in_the_past(Books(tariff, first, None))

    async def _brokers(self, kafka: Kafka) -> AsyncIterator[Said]:
        brokers = kafka.brokers
        yield "ok", f"{counted(len(brokers.live), 'broker')} up, and the login is accepted."
        for address in dict.fromkeys([*brokers.listed, *brokers.live.values()]):
            if await brokers.answers(address):
                continue
            silent = f"The broker at {shown(address)} does not answer"
            if address in brokers.live.values():
                yield (
                    "problem",
                    f"{silent}, but the cluster uses it; check its advertised.listeners.",
                )
            else:
                yield "warning", f"{silent}; start it, or take it out of CITYGATE_KAFKA."

    async def _rights(self, kafka: Kafka) -> AsyncIterator[Said]:
        written = {BOOKS, topics.STATUS, topics.DEAD_LETTERS, *map(notices, WOKEN)}
        written.update(*(service.publishes for service in self._services))
        if kafka.settings.console_writers and CONSOLE in self._services:
            written.update(kind.topic for kind in INPUTS.values())
        granted = {} if kafka.is_tansu else await topic_rights(kafka, REQUIRED)
        lacking = {
            f"{right} on": [
                kafka.prefix + name
                for name in sorted(wanted & granted.keys())
                if right not in granted[name]
            ]
            for right, wanted in (("Read", set(REQUIRED) - {topics.STATUS}), ("Write", written))
        }
        groups = [each.name for each in self._services if each.subscribers or each.jobs]
        lacking["Read on the groups"] = [
            kafka.group(name)
            for name in groups
            if not kafka.is_tansu and not await may_join(kafka, name)
        ]
        for right, names in lacking.items():
            if names:
                remedy = "grant the ACLs in docs/security.md"
                yield "problem", f"This user lacks {right} {', '.join(names)}; {remedy}."
        if why := await why_no_fencing(kafka, QUEUES):
            yield "warning", f"{UNFENCED.format(why)} See docs/production.md."
        elif not any(lacking.values()):
            yield "ok", "No ACL is found wanting."

    async def _topics(self, kafka: Kafka) -> AsyncIterator[Said]:
        journal = await read_journal(kafka) if await kafka.described([BOOKS]) else None
        existing = await kafka.described(in_use := topics_in_use(journal))
        for weakness, names in (weak := await weak_topics(kafka, in_use)).items():
            yield "problem" if weakness.can_bill_wrongly else "warning", told(weakness, names)
        if existing and not weak:
            yield "ok", f"{counted(len(existing), 'topic')} with the right settings."
        if missing := [name for name in in_use if name not in existing]:
            try:
                if not kafka.is_tansu:
                    await create_topics(kafka, missing, validate_only=True)
            except CitygateError as error:
                by_hand = "Or create them by hand, as `citygate doctor --topics` prints them."
                yield "problem", f"{counted(len(missing), 'topic')} to create: {error} {by_hand}"
            else:
                yield "ok", f"{counted(len(missing), 'topic')} to create, at the first start."
        self._books["Kafka"] = journal.opened.books_id if journal else ""
        self._in_use = bool(journal and journal.clocks)

    async def _kafka(self) -> AsyncIterator[Said]:
        async with Kafka.connect(self._settings.with_servers(need_redis=False)) as kafka:
            for check in (self._brokers, self._rights, self._topics):
                async for said in check(kafka):
                    yield said

    async def _redis(self) -> AsyncIterator[Said]:
        async with connect(self._settings.with_servers(need_kafka=False)) as redis:
            primaries = counted(len(redis.nodes.primaries()), "primary node")
            yield "ok", f"{primaries} at {redis.where}, and the login is accepted."
            if denied := await denied_commands(redis):
                yield "problem", f"This user may not run {', '.join(denied)}; allow {LEAST_ACL}"
            else:
                await (store := Store(redis)).format()
                books_id = await redis.ask("HGET", store.key("meta"), "books_id")
                self._books["Redis"] = (books_id or b"").decode()
            for warning in (warnings := await check_durability(redis.nodes)):
                yield "warning", warning
            if not warnings:
                yield "ok", "It never evicts, and has an append-only file."

    async def _pairing(self) -> AsyncIterator[Said]:
        if len(self._books) < 2:
            return
        addresses = "Check CITYGATE_KAFKA, CITYGATE_REDIS and CITYGATE_TOPIC_PREFIX"
        on_kafka, in_redis = self._books["Kafka"], self._books["Redis"]
        if in_redis and in_redis != on_kafka:
            yield "problem", f"Redis holds books that this Kafka does not. {addresses}."
        elif self._in_use and not in_redis:
            remedy = f"{addresses}; if they are right, run `citygate rebuild`."
            yield "problem", f"Kafka has books that are in use, but Redis is empty. {remedy}"
        elif self._in_the_past and not on_kafka:
            yield "warning", self._in_the_past
        else:
            yield "ok", "Kafka and Redis hold the same." if in_redis else "They will be new."

    async def findings(self) -> AsyncIterator[Finding]:
        """An error ends the checks of one server, and is itself a finding."""
        checks: dict[str, Callable[[], AsyncIterator[Said]]] = {
            "Tariff": self._tariff,
            "Kafka": self._kafka,
            "Redis": self._redis,
            "Books": self._pairing,
        }
        for about, check in checks.items():
            try:
                async for level, text in check():
                    yield Finding(level, about, text)
            except CitygateError as error:
                yield Finding("problem", about, str(error))


@dataclass(frozen=True)
class TopicToCreate:
    topic: str
    partitions: int
    replicas: int
    config: dict[str, str]


def topics_to_create(settings: Settings) -> Iterator[TopicToCreate]:
    replicas = settings.replicas or 3
    for name in PLANS:
        yield TopicToCreate(
            topic=settings.topic_prefix + name,
            partitions=partitions_of(name, settings),
            replicas=replicas,
            config=settings_of(name, replicas),
        )
