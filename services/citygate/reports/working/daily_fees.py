"""The working of the special meter read fee and of a share of pipeline penalties."""

from collections.abc import Iterator
from datetime import datetime

from citygate.reports import wording as w
from citygate.reports.working.steps import Draft
from citygate.rules.lines import Detail


def _amount(working: str, detail: Detail, amount: str) -> Iterator[Draft]:
    if detail["waiver"] is not None:
        yield Draft("Waiver", f"The reason given: {detail['waiver']}", "waived")
        working = f"{working}, but for the waiver"
    yield Draft("Amount", f"{working}.", amount)


def special_read_fee(detail: Detail, amount: str) -> Iterator[Draft]:
    amr, manual = (
        f"{datetime.fromisoformat(detail[name]):%H:%M on %Y-%m-%d}"
        for name in ("amr_due_at", "manual_due_at")
    )
    late = w.counted(detail["late_points"], "point")
    yield Draft(
        "Points with no timely read",
        f"Neither an AMR read by {amr} nor a manual one by {manual}, a business day: "
        f"{w.listed(detail['examples'], detail['late_points'])}.",
        late,
        ("amr_read_deadline", "manual_read_deadline", "read_grace_days", "holidays"),
    )
    yield from _amount(f"{late} × {w.dollars(detail['fee_per_point'])}", detail, amount)


def pipeline_penalty(detail: Detail, amount: str) -> Iterator[Draft]:
    for part in detail["penalties"]:
        source = f" from {part['pipeline']}" if part["pipeline"] else ""
        yield Draft(
            f"Share of {part['penalty_id']}{source}",
            f"{w.dollars(part['penalty_amount'])} × this account's {part['direction']} of "
            f"{w.therms(part['account_therms'])} / {w.therms(part['sharing_therms'])}, that of "
            f"all accounts with a {part['direction']} under the Type II OFO. Shares are cut down "
            "to the cent, and the cents left go to the largest remainders.",
            w.dollars(part["share"]),
            ("pro_rata", "penalty_directions", "factor_of_adjustment"),
            inputs={
                f"Penalty {part['penalty_id']}": w.dollars(part["penalty_amount"]),
                f"The account's {part['direction']}": w.therms(part["account_therms"]),
                f"All accounts' {part['direction']}": w.therms(part["sharing_therms"]),
            },
        )
    yield from _amount("The sum of the shares", detail, amount)
