"""Approvals, and what waits for one."""

from collections.abc import Collection, Iterable, Mapping, Sequence

import msgspec

from citygate.rules.amounts import NO_MONEY
from citygate.rules.lines import Line, differences
from citygate.rules.reference import Reference
from citygate.rules.review import Approval, Change, Waiting
from citygate.store import ledger, packs, workings
from citygate.store.failures import reading
from citygate.store.groups import Groups
from citygate.store.state import ALERTS, TRADES, State, Store, Write
from citygate.store.steps import Step
from citygate.store.workings import Kept, Stub

_WAITING = Groups("waiting")
_encode = msgspec.json.encode


def put_approval(write: Write, name: str, approval: Approval) -> None:
    period = name.rsplit("/", 1)[1]
    write.add("HSET", write.key("approvals", period), name, _encode(approval))
    write.mark_period(period)
    if len(period) == len("YYYY-MM"):
        write.mark("settlement", TRADES)


async def approvals(store: Store, state: State, period: str) -> dict[str, Approval]:
    """Those given since review was last turned on."""
    (stored,) = await packs.hashes(store, [store.key("approvals", period)])
    with reading("approvals"):
        found = {name: msgspec.json.decode(raw, type=Approval) for name, raw in stored.items()}
    return {k: each for k, each in found.items() if each.number > state.books.controls.review_round}


def _baseline(entry: Kept | None, review_round: int) -> Approval:
    """Each entry under review says what it was measured from, so a rebuild knows that too."""
    if not entry:
        return Approval(NO_MONEY)
    stub = entry if isinstance(entry, Stub) else workings.stub_of(entry)
    approved = stub.approved_amount if stub.review_round == review_round else None
    return Approval(stub.amount if approved is None else approved)


async def changes(
    store: Store,
    state: State,
    lines: Sequence[Line],
    period: str,
    reference: Reference,
    kinds: Collection[str] | None = None,
) -> list[Change]:
    """What booking these lines would change, each with its last approval."""
    booked = await ledger.booked(store, [period], kinds)
    found = [e for e in differences(lines, booked, reference.waits_for) if e.amount is not None]
    if not found:
        return []
    latest = {name: f"{name}/{booked[name].revision}" for name, _, _ in found if name in booked}
    entries = await workings.kept(store, latest.values())
    given, review_round = await approvals(store, state, period), state.books.controls.review_round
    return [
        Change(name, before, amount, approved)
        for name, before, amount in found
        for approved in [
            given.get(name) or _baseline(entries.get(latest.get(name, "")), review_round)
        ]
        if amount is not None
    ]


async def list_waiting(step: Step, periods: Mapping[str, Iterable[Waiting]]) -> bool:
    """Replace what the step's service has waiting in these periods. Says if that changed."""
    if not step.state.books.controls.review_round:
        return False
    groups = {
        f"{step.service}/{period}": {each.line_id: _encode(each) for each in own}
        for period, own in periods.items()
    }
    if changed := bool([None async for _ in _WAITING.replace(step, groups)]):
        step.write.mark("clock", ALERTS)
    return changed


async def waiting(store: Store) -> list[Waiting]:
    """By period, with what holds up the others first."""
    with reading("lines that wait for review"):
        found = [
            msgspec.json.decode(raw, type=Waiting)
            for raw in (await _WAITING.values(store)).values()
        ]
    return sorted(found, key=lambda each: (each.period, not each.holds_others, each.line_id))
