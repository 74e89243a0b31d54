"""`citygate`, made to die without warning just after the step named in CRASH_AFTER.

With FREEZE set, it stops just before it sends a second revision: `before` its transaction begins,
or `inside` it, with the records written but not committed.
"""

import os
import signal

from citygate.cli.main import main
from citygate.messaging import journal
from citygate.messaging.fencing import Publisher
from citygate.messaging.kafka import Kafka
from citygate.messaging.subscriber import Subscription
from citygate.runtime.inbox import Inbox
from citygate.store import healing
from citygate.store.shards import Shard
from citygate.store.state import Store


def _writes(kind, text):
    def matches(_, write):
        return any(
            c[0] == kind and text in f"{list(write.keys)[c[1] - 1]} {c[2:6]}"
            for c in write.commands
        )

    return matches


def _sends(topic):
    return lambda _, records: any(record[0] == topic for record in records)


STEPS = {
    "buffering reads": (Subscription, "_commit", lambda subscription: subscription._uncommitted),
    "storing reads": (Shard, "commit", lambda shard: "reads" in shard.meta.sections),
    "storing other facts": (Store, "commit", _writes("HSET", ":facts:nominations")),
    "dead-lettering": (Kafka, "publish", _sends("gas.ops.dead-letters")),
    "marking work": (Store, "commit", _writes("max", "gas.meter-reads")),
    "notifying": (Inbox, "take", lambda _, batch, *rest: "gas.meter-reads" in batch),
    "counting a day": (Shard, "commit", lambda shard: len(shard.meta.fresh) > 20),
    "recording the clock": (journal, "append", lambda _, e: isinstance(e, journal.ClockMoved)),
    "booking": (Store, "commit", _writes("XADD", "gas.settlements")),
    "deciding": (Store, "commit", _writes("XADD", "gas.trade-decisions")),
    "claiming the store": (healing, "claim", lambda *_: True),
    "relaying": (Publisher, "publish", _sends("gas.fees")),
}


def arm(step):
    owner, name, matches = STEPS[step]
    real = getattr(owner, name)

    async def then_die(*args, **options):
        if owner in (Kafka, Publisher):
            args = (args[0], list(args[1]))
        result = await real(*args, **options)
        if matches(*args):
            os.kill(os.getpid(), signal.SIGKILL)
        return result

    setattr(owner, name, then_die)


def freeze(where):
    name = {"before": "publish", "inside": "_send"}[where]
    real = getattr(Publisher, name)

    async def stopping(publisher, records):
        records = list(records)
        if not any(b'"revision":2,' in value for _, _, value in records):
            return await real(publisher, records)
        setattr(Publisher, name, real)
        written = await real(publisher, records) if where == "inside" else None
        print("frozen", flush=True)
        os.kill(os.getpid(), signal.SIGSTOP)
        return written or await real(publisher, records)

    setattr(Publisher, name, stopping)


if __name__ == "__main__":
    if step := os.environ.get("CRASH_AFTER"):
        arm(step)
    if where := os.environ.get("FREEZE"):
        freeze(where)
    main()
