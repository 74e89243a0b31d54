"""Reading `trade-decisions.csv`: decisions already taken, which stand."""

from pathlib import Path
from typing import Any

from citygate.files.findings import Findings, UnreadableError, quoted
from citygate.files.formats.cells import words_of
from citygate.files.layouts.tables import read_tables
from citygate.files.values.conventions import Conventions
from citygate.rules.facts import Facts
from citygate.rules.trading import decision_on, month_of_trade
from citygate.rules.versions import fact_from
from citygate_contracts import InvalidMessageError, TradeDecision
from citygate_contracts.parsing import validate

DECISION_COLUMNS = ("trade_id", "status", "reason")
AS_DECIDED_COLUMNS = ("month", "trade_revision", "seller_account_id", "buyer_account_id", "therms")
DECISIONS_FILE = "trade-decisions.csv"


def _written(row: dict[str, str], conventions: Conventions) -> dict[str, Any]:
    data: dict[str, Any] = {name: str(text) for name, text in row.items() if text}
    for name in data.keys() & {"status", "reason"}:
        data[name] = "_".join(words_of(data[name]))
    for name, parse in (("month", conventions.month), ("therms", conventions.number)):
        try:
            data |= {name: parse(row[name])} if name in data else {}
        except ValueError as error:
            raise ValueError(f"{name} {quoted(row[name])} {error}.") from None
    if data.get("therms", 0) < 0:
        raise ValueError("therms is negative. Correct it.")
    return data


def _decision(written: dict[str, Any], facts: Facts) -> TradeDecision | None:
    """What the row leaves out is as its trade now says. None if there is no such trade."""
    version = facts.versions["trades"].get(written.get("trade_id", ""))
    implied: dict[str, Any] = {}
    if version and not version.void and written.get("status") != "void":
        trade = fact_from("trades", version.value)
        implied = dict(decision_on(trade, version.revision, None, facts.tariff))
        del implied["status"]
    elif version and (month := month_of_trade(version)):
        implied = {"month": month, "trade_revision": version.revision}
    decision = validate(TradeDecision, {"month": ""} | implied | written)
    if decision.reason and decision.status != "rejected":
        raise ValueError(f"reason is given, but status is {decision.status}. Correct one.")
    moves = decision.seller_account_id and decision.buyer_account_id and decision.therms is not None
    if decision.status == "accepted" and not (version or (moves and decision.month)):
        raise ValueError(
            f"trade_id {quoted(decision.trade_id)} was accepted, but there is no such trade. "
            "Add it to the trades, or remove the row."
        )
    return decision if decision.month else None


def read_decisions(path: Path, facts: Facts, findings: Findings) -> None:
    """Adds them to `facts`, which must already hold the trades."""
    wanted = dict.fromkeys(DECISION_COLUMNS + AS_DECIDED_COLUMNS, ())
    lines: dict[str, int] = {}
    try:
        for table in read_tables(path, wanted, findings):
            label, conventions = table.grid.label, table.conventions(["therms"], [])
            for line, row in table.rows():
                try:
                    decision = _decision(_written(row, conventions), facts)
                except InvalidMessageError as error:
                    findings.refuse(label, line, f"{error} Correct it.")
                    continue
                except ValueError as error:
                    findings.refuse(label, line, str(error))
                    continue
                if decision is None:
                    findings.note(label, "left out, as there is no such trade.", line)
                elif facts.decisions.setdefault(decision.trade_id, decision) != decision:
                    cause = f"trade_id has another decision on line {lines[decision.trade_id]}."
                    findings.refuse(label, line, f"{cause} Remove one.")
                else:
                    lines.setdefault(decision.trade_id, line)
    except UnreadableError as error:
        findings.add(str(error))
