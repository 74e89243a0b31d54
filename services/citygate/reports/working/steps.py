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
    """Each rule is cited once. The last step cites those that no other did, so none is lost."""
    left, steps = dict(basis), []
    for draft in drafts:
        cited = []
        for rule in list(left) if draft is drafts[-1] else draft.rules:
            if source := left.pop(rule, None):
                mark = terms.marks.get(rule)
                why = mark.assumed if mark and source == "assumed" else None
                cited.append(Basis(rule=rule, label=label(rule), basis=source, why=why))
        steps.append(Step(**draft._asdict(), rests_on=cited))
    return steps
