"""A seeded stream of every input: days as they pass, and second thoughts about any earlier fact."""

from datetime import date, timedelta
from decimal import Decimal
from itertools import pairwise
from random import Random
from typing import get_args

from citygate.rules.calendar import DAY, add_months, days_from, first_day, last_day, month_of
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS, fields
from tests.months import MIXED, notice_terms

ACCOUNTS = ("A", "B/1", "{C}:é")
METERS = {
    "daily": ("d1", "d2", "d3"),
    "patchy": ("p1", "p2"),
    "silent": ("s1",),
    "intervals": ("i1", "i2"),
    "register": ("r1",),
    "weekly register": ("w1",),
    "monthly register": ("m1", "m2"),
}
POINTS = [point for own in METERS.values() for point in own]
SOUTH = ("dominion_south", "eastern_gas_south")
COSTS = ("balancing-costs", "transition-costs", "capacity-customers")
_LARGEST = {"quantity": fields.MAX_QUANTITY, "unit": "mcf", "heat_factor": "3"}
_TINY = "0." + "0" * (fields.MAX_DECIMAL_PLACES - 1) + "1"
AT_THE_LIMIT = {
    "meter-reads": [_LARGEST, {"quantity": _TINY}, {"quantity": 0}],
    "interval-reads": [_LARGEST, {"quantity": _TINY}],
    "register-reads": [
        {"register": 10**13 - 1, "dials": None, "multiplier": 1000},
        {"register": 10**13, "dials": None},
        {"multiplier": fields.MAX_QUANTITY},
    ],
    "nominations": [_LARGEST, {"quantity": 0}],
    "index-prices": [
        {"midpoint": fields.MAX_PRICE, "high": fields.MAX_PRICE},
        {"midpoint": -fields.MAX_PRICE, "low": -fields.MAX_PRICE},
    ],
    "enrollments": [{"default_daily_therms": fields.MAX_QUANTITY}, {"end": "9999-12-31"}],
    "trades": [{"quantity": fields.MAX_QUANTITY}, {"submitted_at": "1990-01-01T00:00:00+14:00"}],
    "ofo-notices": [{"tolerance": _TINY, "penalty_per_dth": fields.MAX_PRICE}, {"tolerance": 1}],
    "pipeline-penalties": [{"amount": fields.MAX_TOTAL}],
    "balancing-costs": [{"annual_therms": _TINY}, {"admin_cost": fields.MAX_TOTAL}],
    "transition-costs": [{"balancing_capacity_dth": "379999." + "9" * 40}],
}
_ZONE = shipped()
"""For the edges of gas days, which no change of tariff moves."""


class History:
    def __init__(self, seed):
        self.random = random = Random(seed)
        self.first = date(2023, 1, 1) + DAY * random.choice([0, 9, 59, 270])
        self.day = self.first - DAY * random.choice([1, 12, 40])
        """The next gas day to be told."""
        self.sent = {name: {} for name in INPUTS}
        """For each key, its highest revision so far and how to make it anew."""
        self._size = {point: random.randint(50, 900) for point in POINTS}
        self._account = {point: random.choice(ACCOUNTS) for point in POINTS}
        self._quiet_until = dict.fromkeys(POINTS, date.min)
        self._shown = dict.fromkeys(POINTS, 97_000)
        self._late, self._numbers = [], iter(range(10**6))
        self._values = {}

    def chance(self, percent):
        return self.random.randrange(100) < percent

    def _fact(self, name, key, make):
        """A key that is taken gets its next revision."""
        key = {field: str(value) for field, value in key.items()}
        same = {**key, "index": SOUTH[0]} if key.get("index") in SOUTH else key
        revision = self.sent[name].get(str(same), (0,))[0] + 1
        self.sent[name][str(same)] = revision, key, make
        return name, key | make() | {"revision": revision}

    def _quantity(self, usual):
        unit = self.random.choice(["therm"] * 4 + ["dth", "ccf", "kwh"])
        scale = {"dth": 100, "kwh": 29_307}.get(unit, 1000)
        quantity = Decimal(usual * scale * self.random.randint(700, 1300)).scaleb(-6)
        return {"quantity": str(quantity), "unit": unit, "heat_factor": "1.037"}

    def _received(self, day):
        late = timedelta(minutes=self.random.choice([-300] * 8 + [0, 1]))
        return {"received_at": (_ZONE.booked_at(day) + late).isoformat()}

    def any_day(self):
        """Often at the edge of a month, where archiving cuts."""
        day = self.first + DAY * self.random.randint(-5, max((self.day - self.first).days, 0))
        return day.replace(day=1) + DAY * self.random.randint(-2, 1) if self.chance(30) else day

    def enrollment(self, point, start):
        def terms():
            end = max(start, self.first) + DAY * self.random.randint(0, 90)
            return {
                "account_id": self.random.choice([self._account[point]] * 3 + [*ACCOUNTS]),
                "service_class": self.random.choice([3, 7]),
                "transition_surcharge": self.chance(50),
                "default_daily_therms": self.random.choice([None, "75.5"]),
                "end": str(end) if self.chance(15) else None,
            }

        return self._fact("enrollments", {"service_point_id": point, "start": start}, terms)

    def opening(self):
        return [self.enrollment(point, date(2020, 1, 1)) for point in POINTS]

    def _read(self, point, day, source):
        key = {"service_point_id": point, "gas_day": day, "source": source}
        size = self._size.get(point, 100)
        return self._fact("meter-reads", key, lambda: self._quantity(size) | self._received(day))

    def _intervals(self, point, day):
        start, stop = _ZONE.starts_at(day), _ZONE.starts_at(day + DAY)
        for begins, ends in pairwise([start, start + timedelta(hours=12), stop]):

            def make(ends=ends):
                end = ends + timedelta(hours=self.chance(8))
                quantity = self._quantity(self._size[point] // 2)
                return quantity | self._received(day) | {"end": end.isoformat()}

            key = {"service_point_id": point, "start": begins.isoformat()}
            yield self._fact("interval-reads", key, make)

    def _reading(self, point, day):
        at = _ZONE.starts_at(day) + timedelta(hours=self.chance(10) * self.random.randint(-9, 9))
        shown = self._shown[point]

        def make():
            register = (shown + self.random.randint(-20, 20)) % 100_000
            if self.chance(6):
                register = self.random.choice([0, 99_999, (register + 21_000) % 100_000])
            return {"register": register, "dials": 5, "unit": "mcf", "heat_factor": "1.031"}

        key = {"service_point_id": point, "read_at": at.isoformat()}
        return self._fact("register-reads", key, make)

    def _meter(self, kind, point, day):
        self._shown[point] = 25 if self.chance(1) else self._shown[point] + self._size[point] // 9
        if self.chance(8 if kind == "patchy" else 1):
            self._quiet_until[point] = day + DAY * self.random.choice([1, 3, 10, 35, 70])
        if day < self._quiet_until[point] or kind == "silent":
            return
        if kind == "intervals":
            yield from self._intervals(point, day)
        elif kind.endswith("register"):
            if self.chance({"register": 95, "weekly register": 14, "monthly register": 4}[kind]):
                yield self._reading(point, day)
        else:
            for source, percent in (("amr", 94), ("manual", 5), ("estimate", 3)):
                if self.chance(percent):
                    yield self._read(point, day, source)

    def _price(self, index, day):
        def quotes():
            mills = self.random.randint(1500, 9000)
            quoted = {"midpoint": mills, "low": mills - 400, "high": mills + 900}
            end = day + DAY * self.random.choice([0, 2, 3, 5, 9, 40])
            priced = {name: str(Decimal(value).scaleb(-3)) for name, value in quoted.items()}
            return priced | {"flow_end": str(end)}

        return self._fact("index-prices", {"index": index, "flow_start": day}, quotes)

    def _nomination(self, account, day, cycle="timely", lean=100):
        usual = sum(size for p, size in self._size.items() if self._account[p] == account)
        key = {"account_id": account, "gas_day": day, "citygate": "north", "cycle": cycle}
        return self._fact("nominations", key, lambda: self._quantity(usual * lean // 100))

    def _costs(self, name, month):
        example = INPUTS[name].model.model_json_schema()["examples"][0] | {"month": month}
        varied = "anr_storage_cost" if name == "transition-costs" else "design_day_dth"
        key = {field: example[field] for field in INPUTS[name].model.KEY}
        return self._fact(name, key, lambda: example | {varied: self.random.randint(900, 50_000)})

    def _notices(self, day):
        choice, number = self.random.choice, next(self._numbers)

        def notice():
            first = day + DAY * choice([0, 0, 1, -9])
            last = None if self.chance(3) else str(first + DAY * choice([0, 2, 5]))
            kind = {"type": choice(["I", "II", "II"]), "direction": choice(["both", "surplus"])}
            days = {"first_gas_day": str(first), "last_gas_day": last}
            return kind | days | notice_terms(self.random, ACCOUNTS)

        def penalty():
            amount = str(Decimal(self.random.randint(1, 900_000)).scaleb(-2))
            where = {"gas_day": str(day + DAY * choice([0, 0, 1])), "amount": amount}
            return where | {"direction": choice(["surplus", "deficiency"])}

        relief = choice(get_args(fields.Relief))
        waiver = {"account_id": choice(ACCOUNTS), "gas_day": day, "relief": relief}
        return [
            self._fact("ofo-notices", {"notice_id": f"O{number}"}, notice),
            self._fact("pipeline-penalties", {"penalty_id": f"P{number}"}, penalty),
            self._fact("waivers", waiver, lambda: {"reason": "meter error"}),
        ]

    def completing(self, month):
        """Prices for every day of a month, and its costs."""
        messages = [self._costs(name, month) for name in COSTS]
        for index in ("niagara", SOUTH[0]):
            name, price = self._price(index, first_day(month))
            messages.append((name, price | {"flow_end": str(last_day(month))}))
        return messages

    def trade(self, month):
        def terms():
            seller, buyer = self.random.sample(ACCOUNTS, 2)
            hours = self.random.choice([-1, 200, *range(12)])
            at = _ZONE.booked_at(last_day(month)) + timedelta(hours=hours)
            parties = {"seller_account_id": seller, "buyer_account_id": buyer, "month": month}
            quantity = {"quantity": self.random.randint(1, 200), "unit": "therm"}
            return parties | quantity | {"submitted_at": at.isoformat()}

        return self._fact("trades", {"trade_id": f"T{next(self._numbers)}"}, terms)

    def _one_day(self, day):
        for kind, points in METERS.items():
            for point in points:
                yield from self._meter(kind, point, day)
        lean = self.random.choice([100] * 3 + [72, 130])
        for account in ACCOUNTS:
            for cycle, percent in (("timely", 96), ("id2", 10)):
                if self.chance(percent):
                    yield self._nomination(account, day, cycle, lean)
        for index in ("niagara", self.random.choice(SOUTH)):
            # Most rows stand for several days, so that what becomes of one shows on later days.
            if self.chance(45):
                yield self._price(index, day)
        if self.chance(8):
            yield from self._notices(day)
        if day.day == 27:
            yield from (self._costs(name, month_of(day)) for name in COSTS)
            yield from (self.trade(month_of(day)) for _ in range(3))

    def days_pass(self, count):
        """Their facts, less a few that will come late, and an instant soon after them."""
        days, self.day = days_from(self.day, self.day + DAY * (count - 1)), self.day + DAY * count
        messages = []
        for message in (message for day in days for message in self._one_day(day)):
            (self._late if self.chance(2) else messages).append(message)
        now = _ZONE.starts_at(self.day) + timedelta(hours=self.random.choice([0, 4, 4, 6, 23]))
        return messages, now

    def _earlier_fact(self, name, months):
        """Each point is as likely as another, or those that are seldom read would be left out."""
        facts = list(self.sent[name].values())
        facts = [each for each in facts if any(m in str(each[1]) for m in months)] or facts
        point = self.random.choice(sorted({each[1].get("service_point_id", "") for each in facts}))
        return self.random.choice([e for e in facts if e[1].get("service_point_id", "") == point])

    def second_thought(self, name, months=()):
        """A revision, a void, a conflict, or a value at its limit; for a price, by either name."""
        revision, key, make = self._earlier_fact(name, months)
        if key.get("index") in SOUTH:
            key = key | {"index": self.random.choice(SOUTH)}
        if self.chance(8):
            return name, key | make() | {"revision": revision}
        _, message = self._fact(name, key, make)
        if self.chance(30):
            return name, key | {"revision": message["revision"], "void": True}
        if name in AT_THE_LIMIT and self.chance(12):
            message |= self.random.choice(AT_THE_LIMIT[name])
        return name, message

    def _news_of_the_past(self):
        choice, day = self.random.choice, self.any_day()
        return choice(
            [
                lambda: self.enrollment(choice(POINTS), day),
                lambda: self.enrollment(self._new_meter(), choice([day, self.day])),
                lambda: self._read(choice([*POINTS, "stray"]), day, choice(["correction", "amr"])),
                lambda: self._nomination(choice([*ACCOUNTS, "unknown"]), day, "final"),
                lambda: self._price(choice(SOUTH), day),
                lambda: self.trade(add_months(month_of(self.day), -choice([1, 1, 2]))),
            ]
        )()

    def _new_meter(self):
        point = f"n{next(self._numbers)}"
        self._account[point], self._size[point] = self.random.choice(ACCOUNTS), 0
        return point

    def changes(self):
        """A few of one input, or of all. No two share a key, so their order cannot matter."""
        known = [name for name, own in self.sent.items() if own]
        often = [name for name in known if name.endswith("reads")] + ["index-prices"] * 2
        names = [self.random.choice(known + often * 2)] if self.chance(60) else known + often
        count = self.random.choice([1, 1, 3, 12])
        messages = [self.second_thought(self.random.choice(names)) for _ in range(count)]
        if self.chance(40):
            messages += [self._news_of_the_past() for _ in range(2)]
        if self.chance(20):
            messages, self._late = messages + self._late[::2], self._late[1::2]

        def identity(name, message):
            key = [message.get(field) for field in INPUTS[name].model.KEY]
            return name, str([SOUTH[0] if part in SOUTH else part for part in key])

        return list({identity(*each): each for each in messages}.values())

    def tariff(self):
        """The text of a tariff, in which some values change on a day past or to come."""
        choice, lines = self.random.choice, []
        choices = {
            "factor_of_adjustment": ["1.01", "1.02", "1.005"],
            "estimates": [
                f"{{method: {method}, lookback_days: {days}}}"
                for method in ("latest_like_day", "scaled_like_days")
                for days in (3, 20, 20, 60, 120)
            ],
            "outage_days": ["10", "10", "30"],
            "rounding": [
                "{therm_places: 3, rate_places: 6, money_places: 2, mode: half_away_from_zero}",
                "{therm_places: 1, rate_places: 5, money_places: 2, mode: half_even}",
            ],
            "holidays": ["[July 4]", "[January 2, first Monday of March, October 31]"],
            "indices": [
                "{niagara: [], dominion_south: [eastern_gas_south]}",
                "{niagara: [], dominion_south: [eastern_gas_south]}",
                "{niagara: [], dominion_south: []}",
            ],
            "booking_time": ['{days_after: 1, at: "14:00"}', '{days_after: 2, at: "09:00"}'],
            "read_grace_days": ["0", "0", "2"],
        }
        changed = self.random.sample(list(choices), 2) + self.random.sample(list(MIXED), 2)
        choices |= MIXED
        for name in changed if self._values else choices:
            since = choice([None, None, self.any_day(), self.day, self.day + DAY * 20])
            earlier = self._values.get(name, {}) if since else {}
            self._values[name] = earlier | {
                since if earlier else "2012-09-01": choice(choices[name])
            }
        for name, entries in self._values.items():
            lines.append(f"  {name}:")
            lines += [f"    - {{from: {d}, value: {v}, assumed: x}}" for d, v in entries.items()]
        return "\n".join(["name: Random", "based_on: rge", "values:", *lines, ""])
