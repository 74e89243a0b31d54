"""What people enter by hand: facts, offers to trade, and postings of what they want to trade."""

from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any, Literal, NamedTuple

from citygate.rules.month import Books
from citygate_contracts.fields import EnergyUnit

MOST_FACTS = 10_000
"""In one entry."""

Row = tuple[str, dict[str, Any]]
"""An input's name, and a fact's fields as they were given."""
Answer = Literal["confirmed", "declined", "withdrawn"]


class Author(NamedTuple):
    name: str
    accounts: frozenset[str] | None
    """None for an operator."""

    def acts_for(self, account_id: object) -> bool:
        return self.accounts is None or (
            isinstance(account_id, str) and account_id in self.accounts
        )


class Request(NamedTuple):
    """One attempt at an entry. All attempts with one key have one effect."""

    author: Author
    at: datetime
    key: str = ""
    digest: str = ""
    """Of what was asked, since a key must not be used for something else."""
    reason: str = ""

    def time(self, books: Books, clock_mode: str) -> datetime | None:
        """When the Company is taken to have received it."""
        return books.now if clock_mode == "manual" else self.at.astimezone(UTC)


@dataclass(frozen=True)
class EnteredFact:
    input: str
    period: str
    """Its gas day or month. Empty if it has neither, as an OFO notice has not."""
    fields: dict[str, Any]
    """The message as it was published, with `entered_by` and `entered_at`."""
    by_operator: bool


@dataclass(frozen=True)
class Offer:
    offer_id: str
    """Also the `trade_id`, once it is confirmed."""
    month: str
    seller_account_id: str
    buyer_account_id: str
    quantity: Decimal
    unit: EnergyUnit
    offered_by_account_id: str
    status: Literal["open", "lapsed"] | Answer = "open"

    @property
    def other_party(self) -> str:
        is_sale = self.offered_by_account_id == self.seller_account_id
        return self.buyer_account_id if is_sale else self.seller_account_id


@dataclass(frozen=True)
class Posting:
    account_id: str
    month: str
    side: Literal["buy", "sell"]
    quantity: Decimal
    """Zero takes the posting down."""
    unit: EnergyUnit


@dataclass(frozen=True)
class AuditLine:
    number: int
    by: str
    at: datetime
    what: str
    reason: str
    accounts: list[str] | None
    """Those of an ESCO's token; null for an operator."""
