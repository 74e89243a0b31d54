"""Checking the facts that a person enters, and giving each its revision."""

import json
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Any

from citygate.errors import ArchivedError, BadInputError, ConflictError, ForbiddenError
from citygate.nouns import counted, listed
from citygate.operations.entering import Content, signed_fact
from citygate.operations.standing import standing
from citygate.points.excerpts import LAST, Address, Excerpt, Stored, placed
from citygate.points.fields import fields_of
from citygate.reports.entered import key_text
from citygate.rules.calendar import DAY, month_of
from citygate.rules.entries import MOST_FACTS, Request, Row
from citygate.rules.roster import membership_on
from citygate.rules.versions import Version, disagree
from citygate.runtime.system import System
from citygate.store import entries
from citygate_contracts import INPUTS, Fact, InvalidMessageError, parse_fact
from citygate_contracts.fields import MAX_REVISION
from citygate_contracts.inputs import MeterReadKey
from citygate_contracts.parsing import validate

_FAULTS_SHOWN = 20


@dataclass(frozen=True)
class Draft:
    facts: list[tuple[str, Fact]]
    replaced: list[dict[str, Any] | None]
    """For each, the fields of the fact that stands."""
    stands: str
    """A digest of those, to tell whether they change."""
    stored: Stored
    old: Excerpt
    new: Excerpt

    def content(self, request: Request, resolves: Sequence[str] = ()) -> Content:
        tariff = self.stored.state.books.tariff
        facts = [signed_fact(name, fact, request, tariff) for name, fact in self.facts]
        names = ", ".join(dict.fromkeys(each.input for each in facts))
        keys = listed([key_text(each) + " (void)" * each.fields["void"] for each in facts])
        summary = f"Entered {counted(len(facts), 'fact')} of {names}: {keys}"
        return Content(summary, facts, resolves=list(resolves))


def _is_given(value: object) -> bool:
    return value not in (None, "")


def _manual_reads(rows: Sequence[Row]) -> list[MeterReadKey]:
    """Their keys, where those are valid. An ESCO may enter nothing else."""
    keys = []
    for name, fields in rows:
        if name != "meter-reads" or fields.get("source") != "manual":
            raise ForbiddenError('An ESCO may enter only meter-reads whose source is "manual".')
        with suppress(InvalidMessageError):
            own = {k: fields.get(k) for k in (*MeterReadKey.KEY, "void")}
            keys.append(validate(MeterReadKey, own))
    if any(key.void for key in keys):
        raise ForbiddenError("Only an operator may void a read. Enter the right quantity instead.")
    return keys


async def _check_rights(
    system: System, request: Request, keys: Collection[MeterReadKey]
) -> datetime | None:
    """Returns when the reads were received."""
    stored, found = await standing(
        system, {"enrollments": {"": {e.service_point_id for e in keys}}}
    )
    books, closed = stored.state.books, stored.state.closed_through
    now = request.time(books, stored.state.clock_mode)
    theirs = {
        (each.fields["service_point_id"], each.period)
        for day in {key.gas_day for key in keys}
        for each in await entries.facts(system.store, str(day))
        if each.by_operator and each.input == "meter-reads"
        # The other two outrank a manual read, so it would not be over them.
        if each.fields["source"] == "manual" or each.fields["source"] == "estimate"
    }
    for key in keys:
        point, day = key.service_point_id, key.gas_day
        member = membership_on(found.cell(Address("enrollments", "", point)), day.toordinal())
        if not member or not request.author.acts_for(member.account_id):
            raise ForbiddenError(f"{point} is not one of your points on {day}.")
        if not now or now < books.tariff.starts_at(day + DAY):
            raise ForbiddenError(f"Gas day {day} has not ended, so it has no read yet.")
        if month_of(day) <= closed or day < books.first_gas_day:
            raise ForbiddenError(f"Gas day {day} is closed. Ask the Company for a correction.")
        if (point, str(day)) in theirs:
            raise ForbiddenError(f"An operator has entered the read of {point} for {day}.")
    return now


def _parsed(rows: Sequence[Row]) -> list[Fact]:
    facts, faults = [], []
    for number, (name, fields) in enumerate(rows, 1):
        try:
            facts.append(parse_fact(INPUTS[name], fields))
        except InvalidMessageError as error:
            faults.append(f"Fact {number}: " * (len(rows) > 1) + str(error))
    if faults:
        more = [f"And {len(faults) - _FAULTS_SHOWN:,} more."] * (len(faults) > _FAULTS_SHOWN)
        raise BadInputError("\n".join([*faults[:_FAULTS_SHOWN], *more]))
    return facts


def _revision(old: Version[Any] | None, new: Version[Any]) -> int:
    if not old:
        return 1
    if old.standing == new.standing and not old.conflict:
        return old.revision
    if old.revision >= MAX_REVISION:
        raise ConflictError("The fact that stands has the highest revision that there can be.")
    return old.revision + 1


async def draft(system: System, request: Request, rows: Sequence[Row], stands: str = "") -> Draft:
    """A fact with no revision replaces the one that stands. `stands` is what the author saw."""
    if is_esco := request.author.accounts is not None:
        keys = _manual_reads(rows[: MOST_FACTS + 1])
        received = await _check_rights(system, request, keys)
        rows = [(name, fields | {"received_at": received}) for name, fields in rows]
    if not 0 < len(rows) <= MOST_FACTS:
        raise BadInputError(
            f"An entry has from 1 to {MOST_FACTS:,} facts. Send more with `citygate publish`."
        )
    tariff, given = (await system.store.state()).books.tariff, _parsed(rows)
    assert not is_esco or len(keys) == len(given), "a valid read has a valid key"
    places = [placed(name, fact, LAST, tariff) for (name, _), fact in zip(rows, given, strict=True)]
    wanted = Excerpt()
    for at, version in places:
        wanted.add(at, version)
    stored, old = await standing(system, wanted.inputs)

    facts, olds, new = [], [], Excerpt()
    for (name, fields), fact, (at, version) in zip(rows, given, places, strict=True):
        olds.append(was := old.version(at, version.slot))
        has_revision = _is_given(fields.get("revision"))
        # An ESCO must not reach a revision that the Company's own correction would lose to.
        if is_esco or not has_revision:
            if stored.is_archived(at):
                raise ArchivedError(at.section[:7])
            revision = _revision(was, version)
            if has_revision and fact.revision < revision:
                raise ConflictError(f"{at.key} has a later read. Leave revision out to replace it.")
            fact = fact.model_copy(update={"revision": revision})
        version = placed(name, fact, LAST, tariff)[1]
        twin = new.version(at, version.slot)
        if twin and (disagree(twin, version) or (not has_revision and twin.value != version.value)):
            raise BadInputError(f"Fact {len(olds)} has the key of an earlier one, but differs.")
        new.add(at, version)
        facts.append((name, fact))
    replaced = [fields_of(was) if was else None for was in olds]
    seen = [[was and was.revision for was in olds], replaced]
    digest = sha256(json.dumps(seen, sort_keys=True).encode()).hexdigest()[:16]
    if stands and stands != digest:
        raise ConflictError("What stands has changed since you saw it. Nothing was entered.")
    return Draft(facts, replaced, digest, stored, old, new)
