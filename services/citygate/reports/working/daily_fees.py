"""The working of the fees and charges that are booked with a gas day."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal

from citygate.reports import wording as w
from citygate.reports.working.steps import Draft
from citygate.reports.working.tiers import base_of, bound, price_text, quotes_in
from citygate.rules.lines import Detail

_NOTICE_FIELDS = {
    "tolerance": "the share",
    "penalty_per_dth": "the fixed price",
    "account_id": "the account",
}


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


def _beyond_band(band: Detail, detail: Detail) -> Iterator[Draft]:
    under = f" under notice {band['notice_id']}" if band["notice_id"] else ""
    size, excess = w.therms(band["band_therms"]), w.therms(band["excess_therms"])
    base = f"{base_of(detail)} ({w.therms(detail['base_therms'])})"
    working = f"The band is {size}: {bound(band, 'tolerance', base)}."
    if given := [_NOTICE_FIELDS[name] for name in band["set_by_notice"]]:
        working += f" The notice sets {', '.join(given)}."
    yield Draft(f"Beyond the band{under}", working, excess, inputs={f"Band{under}": size})
    if not Decimal(band["excess_therms"]):
        return
    title, exempt = f"Charge{under}", Decimal(detail["exempt_up_to_therms"])
    if band["amount"] is None:
        yield Draft(title, f"{excess}, at a price that is missing.", "no price")
    elif not band["price"]:
        yield Draft(title, f"An excess of up to {w.therms(exempt)} is exempt.", "exempt")
    else:
        working = f"The excess is over {w.therms(exempt)}, so all of it is charged. " * bool(exempt)
        working += f"{price_text(band['price'])} {excess} × {w.dollars(band['rate_per_therm'])}"
        amount, quotes = w.dollars(band["amount"]), quotes_in(band["price"])
        yield Draft(title, f"{working}/therm.", amount, inputs=quotes)


def band_charge(detail: Detail, amount: str) -> Iterator[Draft]:
    delivered, used = w.therms(detail["delivered_therms"]), w.therms(detail["adjusted_therms"])
    yield Draft(
        "Imbalance",
        f"{delivered} delivered less {used} used. This charge moves none of that gas.",
        w.position(detail["imbalance_therms"]),
        ("gas_day_start", "factor_of_adjustment", "estimates", "holidays"),
        inputs={"Delivered": delivered, "Adjusted usage": used},
    )
    for band in detail["bands"]:
        yield from _beyond_band(band, detail)
    working = "The greatest of the notices' charges" if detail["bands"][1:] else "The charge above"
    if more := detail["bands_not_listed"]:
        working += f", of which the lowest {more:,} are not shown"
    yield from _amount(working, detail, amount)
