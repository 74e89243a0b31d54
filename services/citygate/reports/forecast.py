"""An account's day ahead: its expected usage, and what any nomination would cost.

The account is taken to be the whole pool. So it is cashed out whenever it leaves its band, which is
the worst case, and no figure says anything of another's nomination.
"""

from bisect import bisect_left
from dataclasses import replace
from datetime import date
from decimal import Decimal

from pydantic import BaseModel, Field

from citygate.reports.source import Source
from citygate.rules import tally as t
from citygate.rules.amounts import NO_MONEY, NO_THERMS, steps
from citygate.rules.band_charges import charges_of, narrowest_band
from citygate.rules.calendar import month_of
from citygate.rules.daily import Day, delivered_therms, latest_cycles
from citygate.rules.month import MonthFacts
from citygate.rules.prices import Prices
from citygate.rules.tally import Tally
from citygate_contracts import Nomination
from citygate_contracts.outputs import Therms

_PERCENTS_TRIED = (70, 80, 100, 120, 130)
_WIDEST_BAND = 100
"""Times the usage. A band that is wider is no limit."""


class Outcome(BaseModel):
    nomination_therms: Therms
    imbalance_therms: Therms
    within_band: bool
    cashed_therms: Therms
    amount: Decimal | None = Field(description="$ of cashout and charges; null with no price.")


class Forecast(BaseModel):
    account_id: str
    gas_day: date
    usage_therms: Therms
    adjusted_therms: Therms
    nominated_therms: Decimal | None
    least_therms: Decimal = Field(description="The least nomination that is within the band.")
    most_therms: Decimal | None = Field(description="The most; null if there is no limit.")
    priced_on: date | None = Field(description="An earlier day, if its prices stand in.")
    outcomes: list[Outcome] = Field(description="Of the one asked for, then of some others.")


class _Alone:
    def __init__(self, facts: MonthFacts, account_id: str, day: date, usage: Decimal) -> None:
        self._tariff, self._account_id, self._on = facts.books.tariff, account_id, day
        self._tally = Tally()
        self._tally.row(account_id)[t.USAGE] = steps(usage, places=3)
        prices, indices = facts.reference.prices, self._tariff.on(day).indices
        latest = {row.index: row for row in prices.rows if row.flow_start <= day}
        rows = [row for name in indices if (row := prices.row(name, day) or latest.get(name))]
        stale = (row.last_flow_day for row in rows if row.last_flow_day < day)
        self.priced_on = min(stale, default=None)
        self._reference = replace(
            facts.reference,
            prices=Prices(e.model_copy(update={"flow_start": day, "flow_end": day}) for e in rows),
            uncounted={},
        )

    def outcome(self, therms: Decimal | int) -> Outcome:
        on = self._on
        nomination = Nomination.model_construct(
            account_id=self._account_id,
            gas_day=on,
            citygate="",
            quantity=Decimal(therms),
            unit="therm",
        )
        reference = replace(self._reference, nominations={on: [nomination]})
        day = Day(on, {on: self._tally}, reference, self._tariff, None)
        (account,), amounts = day.accounts, [e.amount for e in (*day.cashouts, *charges_of(day))]
        band = narrowest_band(account, day)
        return Outcome(
            nomination_therms=account.delivered_therms,
            imbalance_therms=account.imbalance_therms,
            within_band=band is None or abs(account.imbalance_therms) <= band,
            cashed_therms=account.cashed_therms,
            amount=None if None in amounts else sum(filter(None, amounts), NO_MONEY),
        )

    def band(self, adjusted: Decimal) -> tuple[Decimal, Decimal | None]:
        """In whole therms. It is searched for, since a band may be a share of the nomination."""
        below, above = range(int(adjusted) + 1), range(int(adjusted) + 1, _widest(adjusted))
        first = bisect_left(below, True, key=lambda therms: self.outcome(therms).within_band)
        past = bisect_left(above, True, key=lambda therms: not self.outcome(therms).within_band)
        most = None if past == len(above) else Decimal(above[past - 1]) if past else adjusted
        return Decimal(first) if first < len(below) else adjusted, most


def _widest(adjusted: Decimal) -> int:
    return _WIDEST_BAND * (int(adjusted) + 1000)


async def forecast(source: Source, account_id: str, day: date, asked: Decimal | None) -> Forecast:
    """`asked` is a nomination to cost, in therms; by default the one that stands."""
    facts, points = await source.facts(month_of(day)), await source.points(day, account_id)
    usage = sum((each.therms for each in points), NO_THERMS)
    alone, terms = _Alone(facts, account_id, day, usage), facts.books.tariff.on(day)
    own = latest_cycles(facts.reference.nominations.get(day, ())).get(account_id)
    nominated = sum((delivered_therms(each, terms) for each in own), NO_THERMS) if own else None
    adjusted = -alone.outcome(0).imbalance_therms
    least, most = alone.band(adjusted)
    tried = [nominated if asked is None else asked]
    tried += [Decimal(round(adjusted * percent / 100)) for percent in _PERCENTS_TRIED]
    return Forecast(
        account_id=account_id,
        gas_day=day,
        usage_therms=usage,
        adjusted_therms=adjusted,
        nominated_therms=nominated,
        least_therms=least,
        most_therms=most,
        priced_on=alone.priced_on,
        outcomes=[alone.outcome(each) for each in dict.fromkeys(tried) if each is not None],
    )
