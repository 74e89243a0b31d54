"""The facts behind a period that people entered, and who they were."""

from collections.abc import Collection, Sequence
from datetime import datetime, tzinfo
from typing import Any

from pydantic import BaseModel, Field

from citygate.reports import wording as w
from citygate.reports.source import Source
from citygate.reports.table import Table
from citygate.rules.entries import EnteredFact
from citygate_contracts import INPUTS

_PARTIES = ("account_id", "seller_account_id", "buyer_account_id")
_MOST_SHOWN = 200


class Authorship(BaseModel):
    input: str
    key: str
    revision: int
    void: bool
    entered_by: str
    entered_at: datetime = Field(description="Wall time.")


def key_text(fact: EnteredFact) -> str:
    parts = (fact.fields.get(name) for name in INPUTS[fact.input].model.KEY)
    return " ".join(str(part) for part in parts if part is not None)


def _covers(fields: dict[str, Any], period: str) -> bool:
    """Whether a fact that has no period of its own bears on this one."""
    first = fields.get("flow_start") or fields.get("first_gas_day") or fields.get("start")
    last = (
        fields.get("flow_end") or fields.get("flow_start") or fields.get("last_gas_day") or period
    )
    return bool(first and first[: len(period)] <= period <= last[: len(period)])


async def authors_of(
    source: Source, account_id: str, period: str, points: Collection[str]
) -> list[Authorship]:
    """The account's own facts, and those of the whole pool. The latest come first."""

    def bears_on_it(fields: dict[str, Any]) -> bool:
        if point := fields.get("service_point_id"):
            return point in points
        parties = [fields[name] for name in _PARTIES if name in fields]
        return account_id in parties or not (parties or "trade_id" in fields)

    def shown_key(fact: EnteredFact) -> str:
        """A capacity customer may be another ESCO's."""
        return fact.period if "customer_id" in fact.fields else key_text(fact)

    undated = [each for each in await source.entered("") if _covers(each.fields, period)]
    found = [
        Authorship(input=each.input, key=shown_key(each), **each.fields)
        for each in (*await source.entered(period), *undated)
        if bears_on_it(each.fields)
    ]
    return sorted(found, key=lambda each: each.entered_at, reverse=True)


def authors_table(authors: Sequence[Authorship], zone: tzinfo) -> Table:
    return Table(
        title="Entered by hand",
        columns=["Fact", "Revision", "By", "At"],
        rows=[
            [
                f"{each.input} {each.key}" + " (void)" * each.void,
                each.revision,
                each.entered_by,
                w.local_time(each.entered_at, zone),
            ]
            for each in authors[:_MOST_SHOWN]
        ],
        note=f"The latest {_MOST_SHOWN} of {len(authors):,}." * (len(authors) > _MOST_SHOWN),
    )
