"""Making an entry exactly once, whoever else is making one and however often it is asked for.

An entry goes on the journal first, where only one can follow another. Its facts are then published.
If the process dies in between, the next entry publishes them before its own.
"""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from hashlib import sha256
from secrets import token_hex

from citygate.errors import BadInputError, ConflictError, UnreachableError
from citygate.messaging import journal
from citygate.messaging.decisions import Entered, packed
from citygate.operations.dead_letters import resolve
from citygate.operations.publishing import publish_facts
from citygate.rules.entries import EnteredFact, Offer, Posting, Request
from citygate.rules.tariff import Tariff
from citygate.runtime.decisions import follow_decisions
from citygate.runtime.startup import upgraded_state
from citygate.runtime.system import System
from citygate_contracts import INPUTS, Fact

_ATTEMPTS = 20
_MOST_PACKED_BYTES = 700_000
"""As text, that fits in a record of Kafka's usual size."""


@dataclass(frozen=True)
class Content:
    summary: str
    facts: list[EnteredFact] = field(default_factory=list)
    offer: Offer | None = None
    posting: Posting | None = None
    resolves: list[str] = field(default_factory=list)


def signed_fact(name: str, fact: Fact, request: Request, tariff: Tariff) -> EnteredFact:
    fields = json.loads(fact.to_bytes())
    fields |= {"entered_by": request.author.name, "entered_at": request.at.isoformat()}
    period = fields.get("gas_day") or fields.get("month") or ""
    if name in ("interval-reads", "register-reads"):
        period = tariff.gas_day_at(fact.key[1]).isoformat()
    return EnteredFact(name, period, fields, by_operator=request.author.accounts is None)


async def finish_entries(system: System) -> journal.Journal:
    """Returns the journal, with every entry on it published and stored."""
    await upgraded_state(system.store)
    found = await system.journal()
    assert found, "a store is made only after its journal"
    if found.delivered < (count := len(found.entries)):
        for entry in found.entries[found.delivered : count]:
            messages = (
                (e.input, e.fields[INPUTS[e.input].model.KEY[0]], json.dumps(e.fields).encode())
                for e in entry.facts
            )
            await publish_facts(system.kafka, messages)
            await resolve(system, entry.resolves)
        await journal.append(system.kafka, journal.Delivered(count))
        found.delivered = count
    await follow_decisions(system)
    return found


async def enter(
    system: System, request: Request, make: Callable[[], Awaitable[Content]]
) -> Entered:
    """`make` checks the request against the books. It is called again if they change meanwhile."""
    author = request.author
    accounts = None if author.accounts is None else sorted(author.accounts)
    named = json.dumps([author.name, accounts, request.key or token_hex(16)])
    key = sha256(named.encode()).hexdigest()[:32]
    for _ in range(_ATTEMPTS):
        found = await finish_entries(system)
        entries = found.entries[: found.delivered]
        if made := next((each for each in reversed(entries) if each.key == key), None):
            if made.digest != request.digest:
                raise BadInputError("That Idempotency-Key was used for another request.")
            return made
        try:
            content = await make()
        except ConflictError:
            # What changed may be this very request, sent to another console.
            if await system.journal() and len(found.entries) > len(entries):
                continue
            raise
        entry = Entered(
            by=author.name,
            at=request.at,
            reason=request.reason,
            after=len(entries),
            key=key,
            digest=request.digest,
            accounts=accounts,
            summary=content.summary,
            packed_facts=packed(content.facts),
            offer=content.offer,
            posting=content.posting,
            resolves=content.resolves,
        )
        if len(entry.packed_facts) > _MOST_PACKED_BYTES:
            raise BadInputError("That is too much for one entry; send it in parts.")
        await journal.append(system.kafka, entry)
    raise UnreachableError("Too many entries are being made at once.")
