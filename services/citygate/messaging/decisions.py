"""What a person has decided, as the journal keeps it."""

import zlib
from datetime import date, datetime
from decimal import Decimal

from msgspec import Struct, json

from citygate.rules.entries import EnteredFact, Offer, Posting
from citygate.rules.review import Gaps


class Signed(Struct, kw_only=True):
    by: str
    at: datetime
    """Wall time."""
    reason: str


class ControlsSet(Signed, tag="controls"):
    values: dict[str, str | None]
    first_unbooked_day: date


class Approved(Signed, tag="approved"):
    amounts: dict[str, Decimal]
    gaps: dict[str, Gaps]
    """Of the days among them."""


class Acknowledged(Signed, tag="acknowledged"):
    alert_id: str
    message: str
    """As it was then. An alert that comes to say something else is new."""


class ReadAccepted(Signed, tag="accepted"):
    service_point_id: str
    gas_day: date
    therms: str


class MonthClosed(Signed, tag="closed"):
    """Of those who close a month together, the first on the journal wins."""

    month: str
    after: str
    """The month that was closed before it, if any."""
    index: tuple[str, int, int]
    """Where the list of its statements is filed."""
    last_number: int


class Entered(Signed, tag="entered", omit_defaults=True):
    """It counts only if no other entry has come since its author's checks were made."""

    after: int
    """How many came before it."""
    key: str
    digest: str
    accounts: list[str] | None
    summary: str
    packed_facts: bytes = b""
    offer: Offer | None = None
    posting: Posting | None = None
    resolves: list[str] = []
    """Dead letters."""

    @property
    def facts(self) -> list[EnteredFact]:
        packed = self.packed_facts
        return json.decode(zlib.decompress(packed), type=list[EnteredFact]) if packed else []


def packed(facts: list[EnteredFact]) -> bytes:
    return zlib.compress(json.encode(facts)) if facts else b""


Decision = ControlsSet | Approved | Acknowledged | ReadAccepted | MonthClosed | Entered
