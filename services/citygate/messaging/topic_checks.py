"""What is unsafe about topics that exist, whoever made them."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from citygate.messaging.kafka import Kafka
from citygate.messaging.layout import LEDGERS, MAX_RECORD_BYTES, PLANS, REQUIRED
from citygate.messaging.topic_setup import topic_settings

_LARGEST_ENTRY_BYTES = MAX_RECORD_BYTES // 4


class Weakness(NamedTuple):
    effect: str
    """With a place for the topics' names."""
    remedy: str
    can_bill_wrongly: bool = False


EXPIRES = Weakness(
    "Records on {} would expire or be compacted, and a rebuild needs them all",
    "set retention.ms and retention.bytes to -1 and cleanup.policy to delete",
    can_bill_wrongly=True,
)
_FEEDS_CLOCK = Weakness(
    "Records on {} are stamped by their feed's clock (CreateTime), so the wrong one can win a "
    "conflict",
    "set message.timestamp.type to LogAppendTime",
    can_bill_wrongly=True,
)
_UNCLEAN = Weakness(
    "A replica that lacks confirmed records can become the leader of {}",
    "set unclean.leader.election.enable to false",
    can_bill_wrongly=True,
)
_FEW_REPLICAS = Weakness(
    "With fewer than three replicas, the loss of a broker can stop {} or lose records",
    "reassign their partitions to three brokers, and set min.insync.replicas to 2",
)
_ONE_COPY = Weakness(
    "A record on {} can be confirmed with one copy", "set min.insync.replicas to 2"
)
_EVERY_COPY = Weakness(
    "The loss of any one broker stops {}", "set min.insync.replicas below the number of replicas"
)
_UNSYNCED = Weakness(
    "With one replica, a power cut can lose confirmed records of {}", "set flush.messages to 1"
)
_SMALL = Weakness(
    "A large ledger entry would not fit on {}, and billing would wait",
    f"set max.message.bytes to {MAX_RECORD_BYTES}, or at least {_LARGEST_ENTRY_BYTES}",
)
_NOT_COMPACTED = Weakness(
    "A subscriber to {} may not find each key's latest record", "set cleanup.policy to compact"
)
_UNKNOWN = Weakness(
    "The settings of {} cannot be read, so they are not checked", "grant DescribeConfigs on them"
)


def _weaknesses(
    name: str, config: Mapping[str, str] | None, replicas: int, brokers: int
) -> Iterator[Weakness]:
    plan = PLANS[name]
    if replicas < 3 and max(replicas, brokers) > 1:
        yield _FEW_REPLICAS
    if config is None:
        yield _UNKNOWN
        return

    def differs(key: str, wanted: str | None = None) -> bool:
        """A managed service leaves out the settings that it does not have."""
        wanted = wanted or plan.config.get(key)
        return bool(wanted and config.get(key) not in (None, wanted))

    in_sync = int(config.get("min.insync.replicas") or 2)
    size = int(config.get("max.message.bytes") or MAX_RECORD_BYTES)
    kept = ("retention.ms", "retention.bytes", "cleanup.policy")
    found = {
        EXPIRES: plan.is_record and any(map(differs, kept)),
        _FEEDS_CLOCK: differs("message.timestamp.type"),
        _UNCLEAN: replicas > 1 and differs("unclean.leader.election.enable", "false"),
        _ONE_COPY: replicas > 2 and in_sync < 2,
        _EVERY_COPY: 1 < replicas <= in_sync,
        _UNSYNCED: plan.is_record and replicas == 1 and differs("flush.messages", "1"),
        _SMALL: name in LEDGERS and size < _LARGEST_ENTRY_BYTES,
        _NOT_COMPACTED: plan.config["cleanup.policy"] == "compact" and differs("cleanup.policy"),
    }
    yield from (weakness for weakness, holds in found.items() if holds)


async def weak_topics(kafka: Kafka, names: Collection[str] = REQUIRED) -> dict[Weakness, list[str]]:
    """Each weakness, with the full names of the topics that have it."""
    if kafka.is_tansu:
        return {}
    described, found = await kafka.described(names), dict[Weakness, list[str]]()
    configs = await topic_settings(kafka, described)
    for name, partitions in sorted(described.items()):
        replicas = min(len(partition["replicas"]) for partition in partitions)
        for each in _weaknesses(name, configs.get(name), replicas, len(kafka.brokers.live)):
            found.setdefault(each, []).append(kafka.prefix + name)
    return found


def told(weakness: Weakness, topics: Collection[str]) -> str:
    return f"{weakness.effect.format(', '.join(topics))}: {weakness.remedy}."
