"""Every topic, and how it is created. Kafka's defaults would lose data, so none is relied on."""

from typing import NamedTuple

from citygate_contracts import INPUTS, topics

BOOKS = "gas.internal.books"
"""The journal."""
STATEMENT_FILES = "gas.internal.statements"
WOKEN = ("metering", "cashout", "settlement", "fees", "clock")
LEDGERS = (topics.SETTLEMENTS, topics.FEES)
VIEWS = (topics.CASHOUTS, topics.BALANCES)
BILLED = (*LEDGERS, topics.TRADE_DECISIONS)
"""What is said on these is never taken back."""
RELAYED = (*BILLED, *VIEWS, topics.ALERTS)
MAX_RECORD_BYTES = 16 * 1024 * 1024


def notices(service: str) -> str:
    return f"gas.internal.{service}"


class TopicPlan(NamedTuple):
    partitioned: bool
    config: dict[str, str]

    @property
    def is_record(self) -> bool:
        """Whether a rebuild needs all of it."""
        return self.config.get("retention.ms") == "-1"


_FOREVER = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
# Conflicts are settled by timestamp, and a feed's own clock cannot be trusted with that.
_STAMPED = _FOREVER | {"message.timestamp.type": "LogAppendTime"}
_ROOMY = _FOREVER | {"max.message.bytes": str(MAX_RECORD_BYTES)}
_LATEST = {"cleanup.policy": "compact"}
_BRIEF = {"cleanup.policy": "delete", "retention.ms": "3600000", "segment.ms": "3600000"}
_BY_POINT = ("meter-reads", "interval-reads", "register-reads", "enrollments")

_ALWAYS = {
    **{kind.topic: TopicPlan(name in _BY_POINT, _STAMPED) for name, kind in INPUTS.items()},
    topics.CLOCK: TopicPlan(False, _STAMPED),
    BOOKS: TopicPlan(False, _STAMPED),
    **{topic: TopicPlan(True, _ROOMY) for topic in LEDGERS},
    topics.TRADE_DECISIONS: TopicPlan(False, _FOREVER),
    topics.CASHOUTS: TopicPlan(False, _LATEST),
    topics.BALANCES: TopicPlan(False, _LATEST),
    topics.ALERTS: TopicPlan(False, _LATEST),
    topics.DEAD_LETTERS: TopicPlan(False, _ROOMY),
    topics.STATUS: TopicPlan(False, _BRIEF),
    **{notices(service): TopicPlan(False, _BRIEF) for service in WOKEN},
}
CLOSING = {STATEMENT_FILES: TopicPlan(False, _FOREVER), topics.STATEMENTS: TopicPlan(False, _ROOMY)}
"""Created at the first close of a month."""
PLANS = _ALWAYS | CLOSING
REQUIRED = tuple(_ALWAYS)
