"""The tables that only the console shows."""

from collections.abc import Sequence
from datetime import tzinfo

from citygate.apps.console.operations import Overview, SilentMeters
from citygate.reports import wording as w
from citygate.reports.pool import Ofo, Pool
from citygate.reports.table import Table
from citygate.rules.amounts import percent
from citygate_contracts import DeadLetter, TradeDecision


def notice_text(notice: Ofo) -> str:
    tolerance, penalty = notice.tolerance, notice.penalty_per_dth
    parts = (
        f"Type {notice.type}",
        notice.direction,
        "" if tolerance is None else f"tolerance {percent(tolerance)}",
        "" if penalty is None else f"{w.dollars(penalty)}/Dth",
        notice.account_id and f"{notice.account_id} only",
    )
    return ", ".join(filter(None, parts))


def pool_days(pool: Pool) -> Table:
    indices = list({index: None for day in pool.days for index in day.midpoints_per_dth})
    gas: Sequence[str] = ("Adjusted", "Delivered", "Imbalance", "Band")
    gas = gas if any(day.band_applies for day in pool.days) else gas[:-1]
    return Table(
        columns=[
            "Gas day",
            *(f"{name} (therms)" for name in gas),
            *(f"{index} ($/Dth)" for index in indices),
            "OFO",
        ],
        rows=[
            [
                str(day.gas_day),
                *(getattr(day, f"{name.lower()}_therms") for name in gas),
                *map(day.midpoints_per_dth.get, indices),
                ", ".join(f"{e.notice_id} ({notice_text(e)})" for e in day.ofo_notices),
            ]
            for day in pool.days
        ],
    )


def trades(decisions: Sequence[TradeDecision]) -> Table:
    return Table(
        title="Decided trades",
        columns=["Trade", "Seller", "Buyer", "Therms", "Decision"],
        rows=[
            [
                each.trade_id,
                *(
                    party or (None if each.therms is None else "another account")
                    for party in (each.seller_account_id, each.buyer_account_id)
                ),
                each.therms,
                w.decision(each.status, each.reason),
            ]
            for each in decisions
        ],
        empty="None yet. Trades are decided once the month's last gas day is booked.",
    )


def services(overview: Overview, zone: tzinfo) -> Table:
    return Table(
        title="Services",
        columns=["Service", "State", "Lag (records)", "Workers", "Last heard"],
        rows=[
            [
                each.service,
                "up" if each.up else "DOWN",
                each.lag,
                len(each.workers),
                f"{max(e.at for e in each.workers).astimezone(zone):%H:%M:%S %Z}"
                if each.up
                else None,
            ]
            for each in overview.services
        ],
        empty="No service has reported yet.",
    )


def silent_meters(accounts: Sequence[SilentMeters]) -> Table:
    return Table(
        title="Silent meters",
        columns=["Account", "No actual read", "Near the limit", "Past the limit", "For example"],
        rows=[
            [e.account_id, e.estimated_points, e.nearing_limit, e.past_limit, w.listed(e.examples)]
            for e in accounts
        ],
        note=f"Service points on {accounts[0].gas_day}, the last booked gas day. The limit is the "
        "tariff's, on days in a row with no AMR read."
        if accounts
        else "",
        empty="No meter was silent on the last booked gas day.",
    )


def dead_letters(letters: Sequence[DeadLetter], count: int) -> Table:
    return Table(
        title="Dead letters",
        columns=["Record", "Why it was refused", "Value"],
        rows=[[each.dead_letter_id, each.reason, each.value] for each in letters],
        note=f"{len(letters):,} of {count:,}. `citygate dead-letters` lists them all."
        * (count > len(letters)),
        empty="No message has been refused.",
    )
