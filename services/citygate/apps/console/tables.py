"""The tables that only the console shows."""

from collections.abc import Sequence
from datetime import tzinfo
from decimal import Decimal
from typing import Any

from citygate.apps.console.desk import Drafted
from citygate.apps.console.operations import Overview, SilentMeters
from citygate.reports import wording as w
from citygate.reports.forecast import Forecast
from citygate.reports.point import PointRow
from citygate.reports.pool import Ofo, Pool
from citygate.reports.reads import origin_of
from citygate.reports.table import MONEY, Table, money
from citygate.reports.today import Today
from citygate.rules.amounts import NO_MONEY, percent, plain
from citygate.rules.entries import AuditLine
from citygate_contracts import INPUTS, DeadLetter, IssuedStatement, OfoNotice, TradeDecision

_FACTS_SHOWN = 200


def notice_text(notice: Ofo | OfoNotice) -> str:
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


def trades(decisions: Sequence[TradeDecision], count: int) -> Table:
    return Table(
        title="Decided trades",
        columns=["Trade", "Decision", "Therms", "Seller", "Buyer"],
        rows=[
            [
                each.trade_id,
                w.decision(each.status, each.reason),
                each.therms,
                *(
                    party or (None if each.therms is None else "another account")
                    for party in (each.seller_account_id, each.buyer_account_id)
                ),
            ]
            for each in decisions
        ],
        note=f"{len(decisions):,} of {count:,}; search for an account." * (count > len(decisions)),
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
        periods=[each.dead_letter_id for each in letters],
        note=f"{len(letters):,} of {count:,}. `citygate dead-letters` lists them all."
        * (count > len(letters)),
        empty="No message has been refused.",
    )


def point_days(rows: Sequence[PointRow], zone: tzinfo) -> Table:
    return Table(
        title="Gas days",
        columns=["Gas day", "Therms", "Fee ($)", "Source", "Received", "On time", "Account"],
        rows=[
            [
                str(row.gas_day),
                row.read.therms,
                row.fee or None,
                origin_of(row.read),
                row.read.received_at and w.local_time(row.read.received_at, zone),
                "yes" if row.read.on_time else "no",
                row.read.account_id,
            ]
            for row in rows
        ],
        periods=[str(row.gas_day) for row in rows],
    )


def audit(lines: Sequence[AuditLine], zone: tzinfo) -> Table:
    return Table(
        columns=["When", "Who", "What", "Why"],
        rows=[[w.local_time(e.at, zone), e.by, e.what, e.reason] for e in lines],
        empty="Nothing has been entered or decided.",
    )


def outcomes(forecast: Forecast) -> Table:
    return Table(
        columns=["Nomination (therms)", *MONEY, "Band", "Cashed out (therms)"],
        rows=[
            [
                Decimal(plain(e.nomination_therms)),
                *money(e.amount),
                "inside" if e.within_band else "outside",
                e.cashed_therms,
            ]
            for e in forecast.outcomes
        ],
    )


def forecast_lines(today: Today, most: int) -> Table:
    return Table(
        title="What would be booked if nothing more came",
        columns=["Account", "Charge", *MONEY],
        rows=[[e.account_id, w.KINDS[e.kind], *money(e.amount)] for e in today.lines[:most]],
        total=["Total", "", *money(today.total)],
        note=f"The largest {most} of {len(today.lines):,}." * (len(today.lines) > most),
        empty="Nothing.",
    )


def statements(issued: Sequence[IssuedStatement]) -> Table:
    return Table(
        title="Statements",
        columns=["Statement", "Account", *MONEY, "Of which adjustments ($)"],
        rows=[[e.statement_id, e.account_id, *money(e.total), e.adjustments] for e in issued],
        total=["Total", "", *money(sum((each.total for each in issued), NO_MONEY)), ""],
        empty="No account has an entry to state.",
    )


def drafted(names: Sequence[str], draft: Drafted) -> Table:
    def told(fields: dict[str, Any] | None, name: str) -> str:
        if not fields or fields.get("void"):
            return "nothing"
        skipped = (*INPUTS[name].model.KEY, "revision", "void")
        return ", ".join(f"{k} {v}" for k, v in sorted(fields.items()) if k not in skipped)

    def key(fields: dict[str, Any], name: str) -> str:
        return " ".join([name, *(str(fields[k]) for k in INPUTS[name].model.KEY if k in fields)])

    rows = list(zip(names, draft.replaces, draft.facts, strict=True))
    return Table(
        title=w.counted(len(rows), "fact"),
        columns=["Fact", "What stands", "What would"],
        rows=[[key(new, n), told(old, n), told(new, n)] for n, old, new in rows[:_FACTS_SHOWN]],
        note=f"The first {_FACTS_SHOWN}." * (len(rows) > _FACTS_SHOWN),
    )
