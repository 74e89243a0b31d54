"""What Citygate publishes. Amounts above zero are owed by the ESCO, below zero by the Company."""

from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import Field

from citygate_contracts.fields import Kind, Regime
from citygate_contracts.inputs import Message, example

Therms = Annotated[Decimal, Field(description="Therms.")]
Dollars = Annotated[Decimal, Field(description="$; above zero the ESCO pays.")]
Version = Annotated[int, Field(description="Of two records with one key, the higher stands.")]
Rejection = Literal["unknown_account", "too_early", "late", "crosses_zero"]


class LedgerEntry(Message):
    """Restates one line. Drop repeated `event_id`s, then add up `delta`."""

    model_config = example(
        event_id="daily_cashout/ESCO-A/2022-12-23/2",
        line_id="daily_cashout/ESCO-A/2022-12-23",
        revision=2,
        kind="daily_cashout",
        account_id="ESCO-A",
        period="2022-12-23",
        amount="615.31",
        delta="-40.10",
        assumptions=["factor_of_adjustment"],
        detail={},
    )
    event_id: str
    line_id: str
    revision: int = Field(description="1, 2, 3 ... with no gap.")
    kind: Kind
    account_id: str
    period: str = Field(description="A gas day or a month.")
    amount: Dollars
    delta: Decimal = Field(description="$; `amount` less the previous revision's.")
    currency: Literal["USD"] = "USD"
    booked_at: datetime | None = Field(None, description="The clock when this was booked.")
    assumptions: list[str] = Field(description="The assumed tariff values that it rests on.")
    detail: dict[str, Any] = Field(description="All that is needed to redo the sum by hand.")


class IssuedStatement(Message):
    """One account's bill for a closed month. Every ledger entry is on exactly one."""

    model_config = example(
        statement_id="2022-12-000007",
        number=7,
        account_id="ESCO-A",
        month="2022-12",
        issuer="Example Gas",
        issued_at="2023-01-09T15:00:00Z",
        total="575.21",
        adjustments="-40.10",
        event_ids=["daily_cashout/ESCO-A/2022-11-23/2", "daily_cashout/ESCO-A/2022-12-23/1"],
    )
    statement_id: str = Field(description="A repeat has the same bytes.")
    number: int = Field(description="1, 2, 3 ... through all accounts and months, with no gap.")
    account_id: str
    month: str
    issuer: str
    issued_at: datetime = Field(description="The clock at the close.")
    total: Decimal = Field(description="$; the sum of the entries' deltas.")
    adjustments: Decimal = Field(description="$; the part of `total` that is of earlier months.")
    currency: Literal["USD"] = "USD"
    event_ids: list[str]


class Cashout(Message):
    """An account's gas day as it stands. Imbalance above zero is a surplus."""

    model_config = example(
        account_id="ESCO-A",
        gas_day="2022-12-23",
        usage_therms="10000.000",
        adjusted_therms="10100.000",
        delivered_therms="8300.000",
        imbalance_therms="-1800.000",
        cashed_therms="-1800.000",
        carried_therms="0.000",
        estimated_points=0,
        regime="normal",
        amount="615.31",
        status="booked",
        version=3,
    )
    account_id: str
    gas_day: date
    usage_therms: Therms
    adjusted_therms: Therms
    delivered_therms: Therms
    imbalance_therms: Therms
    cashed_therms: Therms
    carried_therms: Therms
    estimated_points: int
    regime: Regime
    amount: Decimal | None = Field(description="$; null while it is held.")
    status: Literal["provisional", "booked", "held"]
    missing: list[str] = Field([], description="What the amount waits for: prices, or `review`.")
    removed: bool = Field(False, description="The account no longer has this day; all is zero.")
    version: Version


class Balance(Message):
    """An account's running monthly balance: carried, plus bought, less sold."""

    model_config = example(
        account_id="ESCO-A",
        month="2022-12",
        carried_therms="-900.000",
        bought_therms="350.000",
        sold_therms="0.000",
        balance_therms="-550.000",
        status="booked",
        version=32,
    )
    account_id: str
    month: str
    carried_therms: Therms
    bought_therms: Therms
    sold_therms: Therms
    balance_therms: Therms
    status: Literal["provisional", "booked"] = Field(
        description="`booked` once the month's last gas day is."
    )
    version: Version


class TradeDecision(Message):
    """What became of a trade. Only `void` ever follows another decision."""

    model_config = example(trade_id="T-1", status="rejected", reason="late", month="2022-12")
    trade_id: str
    status: Literal["accepted", "rejected", "void"]
    reason: Rejection | None = None
    month: str
    trade_revision: int | None = Field(None, description="The revision that was decided.")
    seller_account_id: str | None = None
    buyer_account_id: str | None = None
    therms: Decimal | None = Field(None, description="Therms.")


class Alert(Message):
    """Something that needs a person. It is raised once, and cleared when the cause is gone."""

    model_config = example(
        alert_id="missing_price/2022-12-23",
        code="missing_price",
        severity="critical",
        status="raised",
        subject="2022-12-23",
        message="Cashouts of 2022-12-23 are held for niagara midpoint. Publish the price.",
    )
    alert_id: str
    code: str
    severity: Literal["info", "warning", "critical"]
    status: Literal["raised", "cleared"] = "raised"
    subject: str = Field(description="What it is about: a gas day, a month, an account, a topic.")
    message: str = Field(description="What happened, and what to do.")
    count: int = Field(1, description="How many things share this cause.")
    examples: list[str] = Field([], description="Some of them.")


class DeadLetter(Message):
    """A record that could not be accepted. It may be delivered again, with the same id."""

    model_config = example(
        dead_letter_id="gas.meter-reads/0/17",
        topic="gas.meter-reads",
        partition=0,
        offset=17,
        field=None,
        reason="The message is not a JSON object.",
        value="[]",
        value_base64="W10=",
    )
    dead_letter_id: str
    topic: str
    partition: int
    offset: int
    field: str | None = Field(description="The first field at fault, if any one is.")
    reason: str
    value: str | None = Field(None, description="The original as text, if short and UTF-8.")
    value_base64: str | None = Field(None, description="The original bytes; null for a tombstone.")
    truncated: bool = Field(False, description="Only the source topic has the whole record.")


class Heartbeat(Message):
    """One worker's sign of life."""

    model_config = example(
        service="metering", worker="host-4711", at="2022-12-24T19:00:02Z", lag=0, counts={}
    )
    service: str
    worker: str
    at: datetime
    lag: int = Field(description="Records on the service's input topics that are not yet stored.")
    counts: dict[str, int] = Field(description="Since the worker started.")
    clock: datetime | None = None
    clock_mode: Literal["wall", "manual"] = "wall"
    http_port: int | None = Field(None, description="Serves /healthz, /readyz and /metrics.")
