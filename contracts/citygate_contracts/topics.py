"""Topic names, and which model each carries. A deployment's topic prefix goes in front."""

from dataclasses import dataclass

from citygate_contracts import inputs, outputs


@dataclass(frozen=True)
class Input:
    """One kind of fact: the topic `gas.NAME`, and the file `NAME.csv`."""

    name: str
    model: type[inputs.Fact]
    void_model: type[inputs.Fact]

    @property
    def topic(self) -> str:
        return f"gas.{self.name}"

    @property
    def columns(self) -> tuple[str, ...]:
        """Every field: the key first, and the optional ones last."""
        fields = self.model.model_fields
        order = sorted(
            fields,
            key=lambda name: (
                name not in self.model.KEY,
                name in ("revision", "void"),
                not fields[name].is_required() and name not in self.model.KEY,
                name != "quantity",
            ),
        )
        return tuple(fields[name].alias or name for name in order)


INPUTS = {
    kind.name: kind
    for kind in (
        Input("enrollments", inputs.Enrollment, inputs.EnrollmentKey),
        Input("meter-reads", inputs.MeterRead, inputs.MeterReadKey),
        Input("interval-reads", inputs.IntervalRead, inputs.IntervalReadKey),
        Input("register-reads", inputs.RegisterRead, inputs.RegisterReadKey),
        Input("nominations", inputs.Nomination, inputs.NominationKey),
        Input("index-prices", inputs.IndexPrice, inputs.IndexPriceKey),
        Input("ofo-notices", inputs.OfoNotice, inputs.OfoNoticeKey),
        Input("pipeline-penalties", inputs.PipelinePenalty, inputs.PipelinePenaltyKey),
        Input("waivers", inputs.Waiver, inputs.WaiverKey),
        Input("balancing-costs", inputs.BalancingCosts, inputs.MonthKey),
        Input("transition-costs", inputs.TransitionCosts, inputs.MonthKey),
        Input("capacity-customers", inputs.CapacityCustomer, inputs.CapacityCustomerKey),
        Input("trades", inputs.Trade, inputs.TradeKey),
    )
}

CLOCK = "gas.clock"
SETTLEMENTS = "gas.settlements"
FEES = "gas.fees"
CASHOUTS = "gas.cashouts"
BALANCES = "gas.balances"
TRADE_DECISIONS = "gas.trade-decisions"
ALERTS = "gas.ops.alerts"
DEAD_LETTERS = "gas.ops.dead-letters"
STATUS = "gas.ops.status"
STATEMENTS = "gas.statements"

OUTPUTS: dict[str, type[inputs.Message]] = {
    SETTLEMENTS: outputs.LedgerEntry,
    FEES: outputs.LedgerEntry,
    CASHOUTS: outputs.Cashout,
    BALANCES: outputs.Balance,
    TRADE_DECISIONS: outputs.TradeDecision,
    ALERTS: outputs.Alert,
    DEAD_LETTERS: outputs.DeadLetter,
    STATUS: outputs.Heartbeat,
}

OPTIONAL_OUTPUTS: dict[str, type[inputs.Message]] = {STATEMENTS: outputs.IssuedStatement}
"""Each is created when it is first needed."""


def ledger_topic(kind: str) -> str:
    return SETTLEMENTS if kind.endswith("_cashout") else FEES
