"""What the console asks of Kafka. It needs none of this until somebody writes or downloads."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, Protocol

from pydantic import BaseModel, Field

from citygate.reports.preview import Preview
from citygate.rules.entries import Answer, Offer, Posting, Request, Row
from citygate_contracts import IssuedStatement


class Drafted(Preview):
    facts: list[dict[str, Any]] = Field(description="As they would be published.")
    replaces: list[dict[str, Any] | None] = Field(description="For each, what stands; null if new.")
    stands: str = Field(description="Send it back as `stands`, to be refused if that changes.")


class Receipt(BaseModel):
    facts: list[dict[str, Any]] = Field(description="As Kafka now has them.")
    notes: list[str] = Field(description="Left out when a request is repeated.")


class Desk(Protocol):
    async def preview(
        self, request: Request, rows: Sequence[Row], stands: str, sees: Callable[[str], bool] | None
    ) -> Drafted:
        """With no `sees`, only the facts are checked."""

    async def enter(
        self, request: Request, rows: Sequence[Row], stands: str = "", mends: str = ""
    ) -> Receipt: ...

    async def offer(self, request: Request, offer: Offer, *, dry_run: bool) -> Offer: ...

    async def answer(
        self, request: Request, offer_id: str, answer: Answer, *, dry_run: bool
    ) -> Offer: ...

    async def post(self, request: Request, posting: Posting) -> None: ...

    async def approve(self, request: Request, amounts: Mapping[str, Decimal]) -> None: ...

    async def acknowledge(self, request: Request, alert_id: str) -> None: ...

    async def accept_read(self, request: Request, point: str, day: date) -> None: ...

    async def read_fee_waivers(self, day: date, reason: str) -> list[Row]: ...

    async def dead_letter(self, letter_id: str) -> tuple[str, str]:
        """An open one's input, and its whole value."""

    async def close(
        self, request: Request, month: str, totals: Mapping[str, Decimal] | None, *, dry_run: bool
    ) -> list[IssuedStatement]:
        """`totals` are those that were shown, by account. If they have changed it refuses."""

    async def issued(self, month: str, account_id: str, suffix: str) -> bytes: ...
