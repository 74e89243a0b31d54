"""A step of a line's working, and the rules that it rests on."""

from collections.abc import Mapping
from typing import NamedTuple

from pydantic import BaseModel, Field

from citygate.reports.table import Table
from citygate.reports.wording import label
from citygate.rules.terms import Terms


class Basis(BaseModel):
    rule: str
    label: str
    basis: str = Field(description='The leaf that files it, or "assumed".')
    why: str | None = Field(description="For an assumed value, why it stands in.")


class Step(BaseModel):
    title: str
    working: str
    result: str
    rests_on: list[Basis]
    table: Table | None
    inputs: dict[str, str] = Field(exclude=True)
    """Figures that `working` or `table` shows, by name, to tell what a revision changed."""


class Draft(NamedTuple):
    title: str
    working: str
    result: str
    rules: tuple[str, ...] = ()
    table: Table | None = None
    inputs: Mapping[str, str] = {}


def with_basis(drafts: list[Draft], basis: Mapping[str, str], terms: Terms) -> list[Step]:
    """The last step also cites the rules that no other names, so that none is lost."""

    def cite(rule: str) -> Basis:
        mark = terms.marks.get(rule)
        why = mark.assumed if mark and basis[rule] == "assumed" else None
        return Basis(rule=rule, label=label(rule), basis=basis[rule], why=why)

    steps = [
        Step(**draft._asdict(), rests_on=[cite(rule) for rule in draft.rules if rule in basis])
        for draft in drafts
    ]
    named = {rule for draft in drafts for rule in draft.rules}
    steps[-1].rests_on += [cite(rule) for rule in basis if rule not in named]
    return steps
