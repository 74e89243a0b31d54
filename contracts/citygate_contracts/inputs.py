"""What feeds publish. Each input has a key model, which is all that a void message needs."""

from datetime import date, timedelta
from decimal import Decimal
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from citygate_contracts.fields import (
    MAX_REVISION,
    MAX_SPAN_DAYS,
    Cycle,
    Date,
    Direction,
    EnergyUnit,
    GasDay,
    HeatFactor,
    Id,
    Instant,
    Month,
    Penalty,
    Price,
    Quantity,
    Relief,
    Share,
    Source,
    StartDate,
    Text,
    Total,
    Unit,
    Whole,
)

MAX_INTERVAL = timedelta(hours=25)


def _require(holds: object, field: str, reason: str) -> None:
    if not holds:
        raise PydanticCustomError("fields", "{reason}", {"field": field, "reason": reason})


def _require_span(first: date, last: date | None, field: str) -> None:
    if last is not None:
        _require(last >= first, field, f"is before the start, {first}")
        reason = f"is more than {MAX_SPAN_DAYS} days after the start"
        _require((last - first).days <= MAX_SPAN_DAYS, field, reason)


def example(**fields: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": [fields]})


class Message(BaseModel):
    model_config = ConfigDict(
        frozen=True,
        extra="ignore",
        defer_build=True,
        serialize_by_alias=True,
        validate_by_name=True,
    )

    def to_bytes(self) -> bytes:
        """The value of a Kafka record."""
        return self.model_dump_json().encode()


class Fact(Message):
    """Of all messages with one key, the highest revision stands."""

    KEY: ClassVar[tuple[str, ...]]

    revision: Annotated[int, Field(ge=0, le=MAX_REVISION), Whole] = 1
    void: bool = Field(False, description="The fact does not exist. Only the key is needed.")

    @model_validator(mode="before")
    @classmethod
    def _empty_is_absent(cls, data: Any) -> Any:
        if isinstance(data, dict):
            return {name: value for name, value in data.items() if value not in (None, "")}
        return data

    @property
    def key(self) -> tuple[Any, ...]:
        return tuple(getattr(self, name) for name in self.KEY)

    def to_bytes(self) -> bytes:
        return self.model_dump_json(exclude_none=True).encode()


class _Measured(Message):
    unit: Unit = Field(description="`ccf` and `mcf` need `heat_factor`.")
    heat_factor: HeatFactor | None = Field(None, description="Therms per Ccf, about 1.03.")

    @model_validator(mode="after")
    def _volume_needs_heat(self) -> Self:
        reason = f'is empty, but unit "{self.unit}" needs it'
        _require(self.heat_factor or self.unit not in ("ccf", "mcf"), "heat_factor", reason)
        return self


class _Received(Message):
    received_at: Instant | None = Field(
        None, description="When the Company got it. A read with none was on time."
    )


class EnrollmentKey(Fact):
    KEY = ("service_point_id", "start")
    service_point_id: Id
    start: StartDate = Field(description="First gas day.")


class Enrollment(EnrollmentKey):
    """Puts a service point in an account from a gas day on."""

    model_config = example(
        service_point_id="0020011", start="2022-11-01", account_id="ESCO-A", service_class=3
    )
    end: Date | None = Field(None, description="Last gas day, inclusive.")
    account_id: Id
    service_class: Annotated[Literal[3, 7], Whole]
    transition_surcharge: bool = Field(False, description="Leaf 141 applies (S.C. 7 only).")
    default_daily_therms: Quantity | None = Field(
        None, description="Therms a day to assume while the point has no history."
    )

    @model_validator(mode="after")
    def _ends_after_start(self) -> Self:
        _require(not self.end or self.end >= self.start, "end", f"is before start, {self.start}")
        return self


class MeterReadKey(Fact):
    KEY = ("service_point_id", "gas_day", "source")
    service_point_id: Id
    gas_day: GasDay
    source: Source = "amr"


class MeterRead(_Received, _Measured, MeterReadKey):
    """A service point's usage on one gas day."""

    model_config = example(
        service_point_id="0020011", gas_day="2022-12-23", quantity="1204.5", unit="therm"
    )
    quantity: Quantity = Field(description="In `unit`.")


class IntervalReadKey(Fact):
    KEY = ("service_point_id", "start")
    service_point_id: Id
    start: Instant


class IntervalRead(_Received, _Measured, IntervalReadKey):
    """Usage from `start` up to `end`. Intervals that tile a gas day become its `amr` read."""

    model_config = example(
        service_point_id="0020011",
        start="2022-12-23T10:00:00-05:00",
        end="2022-12-23T11:00:00-05:00",
        quantity="48.2",
        unit="therm",
    )
    end: Instant
    quantity: Quantity = Field(description="In `unit`.")

    @model_validator(mode="after")
    def _lasts_up_to_a_day(self) -> Self:
        # Subtracting within one time zone would ignore a clock change between the two.
        offsets = (self.end.utcoffset() or timedelta()) - (self.start.utcoffset() or timedelta())
        length = self.end.replace(tzinfo=None) - self.start.replace(tzinfo=None) - offsets
        _require(length > timedelta(), "end", "is not after start")
        _require(length <= MAX_INTERVAL, "end", "is more than a gas day (25 hours) after start")
        return self


class RegisterReadKey(Fact):
    KEY = ("service_point_id", "read_at")
    service_point_id: Id
    read_at: Instant


class RegisterRead(_Received, _Measured, RegisterReadKey):
    """A meter's cumulative reading. Usage is the difference between two of them."""

    model_config = example(
        service_point_id="0020011",
        read_at="2022-12-23T10:00:00-05:00",
        register="99850",
        dials=5,
        unit="ccf",
        heat_factor="1.037",
    )
    # `register` is also a method of pydantic's metaclass, so the attribute has another name.
    reading: Total = Field(alias="register", description="What the dials show.")
    dials: Annotated[int, Field(ge=1, le=12), Whole] | None = Field(
        None, description="Digits before the register rolls over. Without it, it never does."
    )
    multiplier: Quantity = Field(Decimal(1), description="`unit`s per step of the register.")

    @model_validator(mode="after")
    def _fits_the_dials(self) -> Self:
        _require(self.multiplier > 0, "multiplier", "must be above zero")
        fits = self.dials is None or self.reading < 10**self.dials
        _require(fits, "register", f"does not fit on {self.dials} dials")
        return self


class NominationKey(Fact):
    KEY = ("account_id", "gas_day", "citygate", "contract_id", "cycle")
    account_id: Id
    gas_day: GasDay
    citygate: Id
    contract_id: Id | None = None
    cycle: Cycle = "timely"


class Nomination(_Measured, NominationKey):
    """The whole day's confirmed delivery at one citygate, as of one cycle."""

    model_config = example(
        account_id="ESCO-A", gas_day="2022-12-23", citygate="north", quantity="830", unit="dth"
    )
    quantity: Quantity = Field(description="In `unit`.")


class IndexPriceKey(Fact):
    KEY = ("index", "flow_start")
    index: Id
    flow_start: GasDay


class IndexPrice(IndexPriceKey):
    """A published index's prices for a run of gas days."""

    model_config = example(
        index="niagara", flow_start="2022-12-23", midpoint="6.855", low="6.1", high="7.4"
    )
    flow_end: Date | None = Field(None, description="Inclusive; `flow_start` by default.")
    midpoint: Price = Field(description="$/Dth.")
    low: Price | None = Field(None, description="Absolute low, $/Dth.")
    high: Price | None = Field(None, description="Absolute high, $/Dth.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _require_span(self.flow_start, self.flow_end, "flow_end")
        if self.low is not None and self.high is not None:
            _require(self.low <= self.high, "low", f"is above high, {self.high}")
        return self

    @property
    def last_flow_day(self) -> date:
        return self.flow_end or self.flow_start


class OfoNoticeKey(Fact):
    KEY = ("notice_id",)
    notice_id: Id


class OfoNotice(OfoNoticeKey):
    """An operational flow order. Its last three fields count only if the tariff asks for them."""

    model_config = example(notice_id="OFO-7", type="II", first_gas_day="2022-12-23")
    type: Literal["I", "II"]
    first_gas_day: GasDay
    last_gas_day: Date | None = Field(None, description="Inclusive; open-ended if empty.")
    direction: Literal["both", "deficiency", "surplus"] = "both"
    tolerance: Share | None = Field(None, description="A share, in place of the tariff's.")
    penalty_per_dth: Penalty | None = Field(None, description="$/Dth, in place of the tariff's.")
    account_id: Id | None = Field(None, description="The one account that it covers; else all.")

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        _require_span(self.first_gas_day, self.last_gas_day, "last_gas_day")
        return self


class TradeKey(Fact):
    KEY = ("trade_id",)
    trade_id: Id
    month: Month | None = None


class Trade(TradeKey):
    """Moves therms from the seller's monthly balance to the buyer's."""

    model_config = example(
        trade_id="T-1",
        month="2022-12",
        seller_account_id="ESCO-B",
        buyer_account_id="ESCO-A",
        quantity="350",
        unit="therm",
        submitted_at="2023-01-03T11:00:00-05:00",
    )
    month: Month
    seller_account_id: Id
    buyer_account_id: Id
    quantity: Quantity = Field(description="In `unit`; above zero.")
    unit: EnergyUnit
    submitted_at: Instant

    @model_validator(mode="after")
    def _moves_something(self) -> Self:
        _require(self.quantity > 0, "quantity", "must be above zero")
        different = self.seller_account_id != self.buyer_account_id
        _require(different, "buyer_account_id", "is the same as the seller")
        return self


class PipelinePenaltyKey(Fact):
    KEY = ("penalty_id",)
    penalty_id: Id


class PipelinePenalty(PipelinePenaltyKey):
    """A penalty that an upstream pipeline charged the Company."""

    model_config = example(
        penalty_id="PEN-1", gas_day="2022-12-23", direction="surplus", amount="7470.40"
    )
    gas_day: GasDay
    direction: Direction
    amount: Total = Field(description="$, in whole cents.")
    pipeline: Id | None = None

    @model_validator(mode="after")
    def _whole_cents(self) -> Self:
        _require(100 % self.amount.as_integer_ratio()[1] == 0, "amount", "is not in whole cents")
        return self


class WaiverKey(Fact):
    KEY = ("account_id", "gas_day", "relief")
    account_id: Id
    gas_day: GasDay
    relief: Relief


class Waiver(WaiverKey):
    """Relief for one account and gas day, for a meter error."""

    model_config = example(
        account_id="ESCO-A", gas_day="2022-12-23", relief="cashout_tiers", reason="meter error"
    )
    reason: Text


class MonthKey(Fact):
    KEY = ("month",)
    month: Month


class BalancingCosts(MonthKey):
    """The figures behind a month's balancing charge (Leaf 137)."""

    model_config = example(
        month="2022-12",
        design_day_dth="40000",
        annual_therms="90000000",
        ftnngss_rate="48.5",
        gss_deliverability_rate="21.75",
        gss_capacity_cost="36000",
        ftnn_capacity_cost="81000",
        admin_cost="45000",
    )
    design_day_dth: Total = Field(description="Dth; daily-balanced S.C. 3 points.")
    annual_therms: Total = Field(description="Therms; daily-balanced S.C. 3 and 7 points.")
    ftnngss_rate: Total = Field(description="$ per Dth a year.")
    gss_deliverability_rate: Total = Field(description="$ per Dth a year.")
    gss_capacity_cost: Total = Field(description="$ a year.")
    ftnn_capacity_cost: Total = Field(description="$ a year.")
    admin_cost: Total = Field(description="$ a year.")

    @model_validator(mode="after")
    def _divisor(self) -> Self:
        _require(self.annual_therms > 0, "annual_therms", "must be above zero")
        return self


class TransitionCosts(MonthKey):
    """The figures behind a month's PSC transition cost surcharge (Leaf 141)."""

    model_config = example(
        month="2022-12",
        unreleased_capacity_dth="380000",
        balancing_capacity_dth="4000",
        upstream_capacity_cost="3600000",
        imputation="110000",
        anr_storage_cost="19000",
        sales_sc3="9000000",
        sales_sc1_sc6="30000000",
        sales_sc4_gca="400000",
        sales_sc5="11000000",
        sales_sc7="600000",
    )
    unreleased_capacity_dth: Total = Field(description="Dth.")
    balancing_capacity_dth: Total = Field(description="Dth.")
    upstream_capacity_cost: Total = Field(description="$.")
    imputation: Total = Field(description="$.")
    other_deductions: Total = Field(Decimal(0), description="$.")
    anr_storage_cost: Total = Field(description="$; the month's pro-rata share.")
    sales_sc3: Total = Field(description="Therms.")
    sales_sc1_sc6: Total = Field(description="Therms.")
    sales_sc4_gca: Total = Field(description="Therms.")
    sales_sc5: Total = Field(description="Therms.")
    sales_sc7: Total = Field(description="Therms.")

    @property
    def sales(self) -> tuple[Decimal, ...]:
        return tuple(value for name, value in self if name.startswith("sales_"))

    @model_validator(mode="after")
    def _divisors(self) -> Self:
        _require(
            self.unreleased_capacity_dth > self.balancing_capacity_dth,
            "unreleased_capacity_dth",
            "must be above balancing_capacity_dth",
        )
        _require(any(self.sales), "sales_sc3", "and the other sales figures are all zero")
        return self


class CapacityCustomerKey(Fact):
    KEY = ("month", "customer_id")
    month: Month
    customer_id: Id = Field(description="One customer, or a group.")


class CapacityCustomer(CapacityCustomerKey):
    """A customer served by an ESCO, whose capacity may count in Leaf 141's `tcap`."""

    model_config = example(month="2022-12", customer_id="C1", service_class=5, design_day_dth="900")
    service_class: Annotated[Literal[3, 5, 7], Whole]
    design_day_dth: Total = Field(description="Dth.")
    converted_from: Annotated[int, Field(ge=1, le=99), Whole] | None = Field(
        None, description="The service class that it left."
    )
    converted_on: Date | None = None
    new_load_dth: Total = Field(Decimal(0), description="Dth.")

    @model_validator(mode="after")
    def _new_load_is_part(self) -> Self:
        _require(
            self.new_load_dth <= self.design_day_dth, "new_load_dth", "is above design_day_dth"
        )
        return self


class ClockTick(Message):
    """Moves a manual clock. It never goes back and never passes wall time."""

    model_config = example(now="2022-12-24T14:00:00-05:00")
    now: Instant
