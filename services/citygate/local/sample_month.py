"""A made-up January for the demo. The same seed always gives the same month."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from random import Random
from typing import Any

from citygate.rules.amounts import decimal
from citygate.rules.calendar import DAY, days_from, days_of
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS, Fact, parse_fact

MONTH = "2025-01"
DAYS = days_of(MONTH)
ACCOUNTS = ("BIRCH", "CEDAR", "MAPLE", "SUMAC")
_POINTS_EACH = 7
_COLD = {19: 126, 20: 141, 21: 152, 22: 147, 23: 133}
"""Load as a percentage of an ordinary day's, by day of the month."""
_LEANING = {"BIRCH": -25, "CEDAR": 30, "MAPLE": 0, "SUMAC": -10}
"""Each ESCO's habitual error, in thousandths."""
_FAILED, _FAILED_DAYS = "0031009", range(13, 17)
REVIEW_LIMIT = Decimal(2000)
_MISREAD, _MISREAD_DAY = "0031016", DAYS[8]

Named = tuple[str, Fact]


@dataclass
class Scene:
    """Facts to publish, then where to move the clock."""

    now: datetime
    facts: list[Named] = field(default_factory=list)
    story: str = ""
    approves: bool = False
    """Whether the operator then approves all that waits for review."""


def _fact(name: str, **fields: Any) -> Named:
    return name, parse_fact(INPUTS[name], fields)


class SampleMonth:
    def __init__(self, tariff: Tariff, seed: int = 7) -> None:
        self._tariff, self._random = tariff, Random(seed)
        self._points = {
            f"{31001 + at:07}": (ACCOUNTS[at // _POINTS_EACH], self._random.randint(300, 2600))
            for at in range(len(ACCOUNTS) * _POINTS_EACH)
        }
        self._usage = {
            (point, day): size * self._load(day) * self._random.randint(94, 106) // 1000
            for day in days_from(DAYS[0] - 7 * DAY, DAYS[-1] + 12 * DAY)
            for point, (_, size) in self._points.items()
        }
        """In tenths of a therm."""

    def _load(self, day: date) -> int:
        cold = _COLD.get(day.day, 100) if day in DAYS else 100
        return cold * (100 if self._tariff.is_business_day(day) else 84) // 100

    def _read(self, point: str, day: date, tenths: int, **more: Any) -> Named:
        received_at = self._tariff.starts_at(day + DAY) + timedelta(minutes=40)
        fields = {"quantity": decimal(tenths, 1), "unit": "therm", "received_at": received_at}
        return _fact("meter-reads", service_point_id=point, gas_day=day, **fields | more)

    def _reads(self, day: date) -> Iterator[Named]:
        for point in self._points:
            if not (point == _FAILED and day in DAYS and day.day in _FAILED_DAYS):
                slip = 10 if (point, day) == (_MISREAD, _MISREAD_DAY) else 1
                yield self._read(point, day, self._usage[point, day] * slip)

    def _nominations(self, day: date) -> Iterator[Named]:
        for account in ACCOUNTS:
            tenths = sum(
                self._usage[p, day] for p, (own, _) in self._points.items() if own == account
            )
            # Only one ESCO sees the cold coming.
            foreseen = 100 if account == "CEDAR" or day not in DAYS else _COLD.get(day.day, 100)
            share = 1010 + _LEANING[account] + self._random.randint(-45, 45)
            dth = tenths * share * 200 // (100 + foreseen) // 100_000
            for citygate, part in (("north", dth * 2 // 5), ("south", dth - dth * 2 // 5)):
                fields = {"account_id": account, "citygate": citygate, "quantity": part}
                yield _fact("nominations", gas_day=day, unit="dth", **fields)

    def _prices(self, day: date) -> Iterator[Named]:
        scarcity = _COLD.get(day.day, 100) if day in DAYS else 100
        for index, usual in (("niagara", 3650), ("dominion_south", 3300)):
            mills = (usual + self._random.randint(-220, 220)) * scarcity**3 // 100**3
            quotes = {"midpoint": mills, "low": mills * 91 // 100, "high": mills * 112 // 100}
            priced = {name: decimal(value, 3) for name, value in quotes.items()}
            yield _fact("index-prices", index=index, flow_start=day, **priced)

    def _opening(self) -> Iterator[Named]:
        for at, (point, (account, _)) in enumerate(self._points.items()):
            generator = at % 9 == 4
            fields = {"service_class": 7 if generator else 3, "transition_surcharge": generator}
            yield _fact(
                "enrollments",
                service_point_id=point,
                start="2024-04-01",
                account_id=account,
                **fields,
            )
        for name in ("balancing-costs", "transition-costs", "capacity-customers"):
            example = INPUTS[name].model.model_json_schema()["examples"][0]
            larger = {"design_day_dth": 48_000} if name == "capacity-customers" else {}
            yield _fact(name, **example | larger | {"month": MONTH})
        for day in days_from(DAYS[0] - 7 * DAY, DAYS[0] - DAY):
            yield from self._reads(day)

    def _day(self, day: date) -> Scene:
        facts = [*self._nominations(day), *self._prices(day), *self._reads(day)]
        return Scene(self._tariff.booked_at(day), facts)

    def _correction(self, now: datetime, thousandths: int, **more: Any) -> Named:
        tenths = self._usage[_MISREAD, _MISREAD_DAY] * thousandths // 1000
        return self._read(
            _MISREAD, _MISREAD_DAY, tenths, source="correction", received_at=now, **more
        )

    def month(self) -> list[Scene]:
        scenes = {day.day: self._day(day) for day in DAYS}
        scenes[1].facts[:0] = self._opening()
        scenes[
            1
        ].story = (
            f"{len(ACCOUNTS)} ESCOs serve {len(self._points)} meters. Small imbalances are carried."
        )
        scenes[
            _MISREAD_DAY.day
        ].story = f"Meter {_MISREAD} slips a decimal point. Review holds the day."
        corrected = scenes[_MISREAD_DAY.day + 1]
        corrected.story = "The read is corrected. Billing never saw the slip."
        corrected.facts.append(self._correction(corrected.now, 1000))
        scenes[_FAILED_DAYS[0]].story = f"Meter {_FAILED} fails for four days, and is estimated."
        scenes[19].story = "A cold snap begins. Prices climb, and most ESCOs deliver too little."
        scenes[21].story = "The Company declares a Type II OFO, and a pipeline charges a penalty."
        scenes[21].facts += [
            _fact(
                "ofo-notices",
                notice_id="OFO-1",
                type="II",
                first_gas_day=DAYS[20],
                last_gas_day=DAYS[21],
            ),
            _fact(
                "pipeline-penalties",
                penalty_id="PEN-1",
                gas_day=DAYS[20],
                direction="deficiency",
                amount="8250.00",
            ),
        ]
        for day in range(19, 32):
            scenes[day].approves = True
        scenes[31].story = "The last day is booked, and with it the monthly fees."
        return list(scenes.values())

    def afterwards(self, balances: Mapping[str, Decimal]) -> list[Scene]:
        """The longest account sells to the shortest; then the month-end, and a late correction."""
        closes = self._tariff.month_end_at(MONTH)
        seller, buyer = (
            max(balances, key=balances.__getitem__),
            min(balances, key=balances.__getitem__),
        )
        therms = int(min(balances[seller], -balances[buyer]) * 3 / 4)
        submitted_at = self._tariff.booked_at(DAYS[-1]) + timedelta(hours=1)
        parties = {"seller_account_id": seller, "buyer_account_id": buyer, "unit": "therm"}
        trade = _fact(
            "trades",
            trade_id="T-1",
            month=MONTH,
            quantity=therms,
            submitted_at=submitted_at,
            **parties,
        )
        days = days_from(DAYS[-1] + DAY, self._tariff.gas_day_at(closes))
        february = [fact for day in days for fact in self._day(day).facts]
        correction = self._correction(closes, 1040, revision=2)
        return [
            Scene(submitted_at, [trade], f"{seller} is long and {buyer} is short, so they trade."),
            Scene(
                closes, february, "Trading closes, and what is left is cashed out.", approves=True
            ),
            Scene(
                closes + timedelta(hours=2),
                [correction],
                f"A test finds that meter {_MISREAD} ran 4% slow that day.",
            ),
        ]
