"""Months to test with: the reference cases, generated ones, and what `settle` makes of either."""

import csv
import re
from datetime import date, datetime, timedelta
from decimal import Decimal
from itertools import pairwise
from pathlib import Path
from random import Random

from citygate.rules.calendar import DAY, days_from, days_of, month_of
from citygate.rules.facts import Facts
from citygate.rules.month import Books, settle_month
from citygate.tariffs.loading import parse_tariff, shipped
from citygate_contracts import INPUTS, TradeDecision, parse_fact

CASES = Path(__file__).parent / "cases"
TARIFF_CASES = {
    "monthly-tiers-short-2025-03": "monthly-tiers",
    "monthly-tiers-calm-2025-04": "monthly-tiers",
    "monthly-tiers-long-2025-01": "monthly-tiers",
    "staged-ofo-2025-02": "staged-ofo",
}
RGE_WORDS = re.compile(
    r"leaf \d|RG&|special.(meter.)?read|pipeline.penalt|balancing.charge|surcharge", re.IGNORECASE
)
MIXED = {
    "normal_surplus": ["[{up_to: 150 therms, carried: yes, price: {}}, {price: {}}]", "carried"],
    "imbalance_charge": [
        "{band: 200 therms, basis: deliveries, price: {lesser_of: [{fixed: 0.5}, {quote: low}]}}",
        "{band: 15%, exempt_up_to: 50 therms, price: {multiplier: 10%}}",
        "off",
    ],
    "ofo_penalty": [
        "{band: {greater_of: [10%, 5 Dth]}, exempt_up_to: 4 Dth,"
        " price: {greater_of: [{fixed: 5}, {quote: high, multiplier: 150%}]}}",
        "{band: 3%, directions: [surplus], price: {fixed: 10}}",
    ],
    "notice_fields": ["[tolerance, penalty_per_dth, account_id]", "[account_id]", "[]"],
    "month_end_surplus": [
        "[{up_to: {greater_of: [1%, 20 Dth]}, price: {}}, {up_to: 4%, price: {multiplier: 85%}},"
        " {price: {over_month: lowest, of: lowest, quote: low}}]",
        "[{price: {indices: [niagara]}}]",
    ],
    "month_end_deficiency": [
        "[{up_to: 2%, price: {}}, {price: {over_month: highest}}]",
        "as_daily",
    ],
    "month_end_tier_basis": ["deliveries", "usage"],
    "month_end_tier_pricing": ["marginal", "whole_volume"],
    "month_end_pool_tolerance": ["1%", "8%", "off"],
}
"""What other utilities write, sized for generated months. Any choice fits on top of `rge`."""


def mixed_tariff():
    """RG&E's, with the first of each of those."""
    values = (f"  {n}: {{from: 2012-09-01, assumed: x, value: {v[0]}}}" for n, v in MIXED.items())
    return parse_tariff("\n".join(["name: Mixed", "based_on: rge", "values:", *values]))


def notice_terms(random, accounts):
    return {
        "tolerance": random.choice([None, "0", "0.02", "0.25"]),
        "penalty_per_dth": random.choice([None, "1", "25"]),
        "account_id": random.choice([None, None, random.choice(accounts)]),
    }


def rows(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def case_folder(name, request):
    """Of a tariff case. One that is not among our own needs the reference cases."""
    own = CASES / name
    return own if own.exists() else request.getfixturevalue("shared") / "tariff-cases" / name


def case_messages(case):
    return [
        (name, {field: text for field, text in row.items() if text})
        for name in INPUTS
        if (case / f"{name}.csv").exists()
        for row in rows(case / f"{name}.csv")
    ]


def expected_ledger(case):
    found = rows(case / "expected" / "ledger.csv")
    return {(r["kind"], r["account_id"], r["period"]): Decimal(r["amount"]) for r in found}


def jumbled(messages, random):
    """Shuffled, with a fifth of them repeated."""
    mixed = messages + random.sample(messages, len(messages) // 5)
    random.shuffle(mixed)
    return mixed


def facts_of(messages, tariff=None):
    facts = Facts(tariff or shipped())
    for number, (name, fields) in enumerate(messages):
        facts.add(name, parse_fact(INPUTS[name], fields), (0, 0, number))
    return facts


def settled_months(messages, first_gas_day, now, tariff=None, decisions=None):
    facts = facts_of(messages, tariff)
    facts.decisions = {k: TradeDecision(**v) for k, v in (decisions or {}).items()}
    now = datetime.fromisoformat(now) if isinstance(now, str) else now
    books = Books(facts.tariff, date.fromisoformat(str(first_gas_day)), now)
    months = sorted(
        set(map(month_of, days_from(books.first_gas_day, facts.tariff.gas_day_at(now))))
    )
    return [settle_month(facts.month(month, books)) for month in months]


def ledger_of(months):
    lines = [line for month in months for line in month.lines if line.amount]
    return {(line.kind, line.account_id, line.period): line.amount for line in lines}


def costs(month):
    return [
        (name, INPUTS[name].model.model_json_schema()["examples"][0] | {"month": month})
        for name in ("balancing-costs", "transition-costs", "capacity-customers")
    ]


class Generated:
    """A month with everything in it. No two messages conflict, so their order cannot matter."""

    ACCOUNTS = ("A", "B/1", "{C}:é", "D")

    def __init__(self, seed, month="2024-03", points=14, tariff=None):
        self.random, self.month, self.tariff = Random(seed), month, tariff or shipped()
        self.days = days_of(month)
        self.first = self.days[0]
        self.booked = self.tariff.booked_at(self.days[-1])
        self.closed = self.tariff.month_end_at(month) + timedelta(seconds=1)
        self.messages = costs(month)
        self.sizes = {f"{n:04}": self.random.randint(50, 900) for n in range(points)}
        self.accounts = {p: self.ACCOUNTS[n % 4] for n, p in enumerate(self.sizes)}
        self.span = list(days_from(self.first - 5 * DAY, self.days[-1] + 3 * DAY))
        for number, point in enumerate(self.sizes):
            self._enroll(point)
            {0: self._intervals, 1: self._registers}.get(number, self._reads)(point)
        for day in days_from(self.first, self.tariff.gas_day_at(self.closed)):
            self._market(day)
        self._notices()
        self.trades = [self._trade(number) for number in range(10)]

    def chance(self, percent):
        return self.random.randrange(100) < percent

    def add(self, name, key, make):
        """A fact, which is sometimes revised, and sometimes then voided."""
        key = {field: str(value) for field, value in key.items()}
        self.messages.append((name, key | make()))
        if self.chance(6):
            self.messages.append((name, key | make() | {"revision": 2}))
        if self.chance(2):
            self.messages.append((name, key | {"revision": 3, "void": True}))

    def _enroll(self, point):
        def terms(account):
            return {
                "account_id": account,
                "service_class": self.random.choice([3, 7]),
                "transition_surcharge": self.chance(60),
                "default_daily_therms": self.random.choice([None, "75.5"]),
            }

        start = self.random.choice([date(2020, 1, 1)] * 4 + self.days[:10:3])
        self.add(
            "enrollments",
            {"service_point_id": point, "start": start},
            lambda: terms(self.accounts[point]),
        )
        if self.chance(25):
            key = {"service_point_id": point, "start": self.random.choice(self.days[12:20])}
            end = self.random.choice([None, str(self.days[24])])
            self.add(
                "enrollments", key, lambda: terms(self.random.choice(self.ACCOUNTS)) | {"end": end}
            )

    def _quantity(self, usual):
        unit = self.random.choice(["therm"] * 4 + ["dth", "ccf", "kwh"])
        scale = {"dth": 100, "kwh": 29_307}.get(unit, 1000)
        quantity = Decimal(usual * scale * self.random.randint(700, 1300)).scaleb(-6)
        return {
            "quantity": str(quantity),
            "unit": unit,
            "heat_factor": "1.037" if unit == "ccf" else None,
        }

    def _reads(self, point):
        gap = self.random.randrange(len(self.span))
        for day in self.span[:gap] + self.span[gap + self.random.choice([0, 1, 4, 9]) :]:
            for source, percent in (("amr", 92), ("manual", 7), ("correction", 3), ("estimate", 4)):

                def make(day=day):
                    late = timedelta(minutes=self.random.choice([-300] * 6 + [-60, 0, 1]))
                    received = (self.tariff.booked_at(day) + late).isoformat()
                    return self._quantity(self.sizes[point]) | {"received_at": received}

                if self.chance(percent):
                    self.add(
                        "meter-reads",
                        {"service_point_id": point, "gas_day": day, "source": source},
                        make,
                    )

    def _intervals(self, point):
        for day in self.span:
            start, stop = self.tariff.starts_at(day), self.tariff.starts_at(day + DAY)
            cuts = [start, start + timedelta(hours=self.random.randint(1, 20)), stop]
            for begins, ends in pairwise(cuts):
                end = (ends + timedelta(hours=self.chance(3))).isoformat()
                key = {"service_point_id": point, "start": begins.isoformat()}
                self.add(
                    "interval-reads",
                    key,
                    lambda end=end: self._quantity(self.sizes[point] // 2) | {"end": end},
                )

    def _registers(self, point):
        shown = 97_000
        for day in self.span:
            shown = (
                5
                if self.chance(3)
                else (shown + self.sizes[point] + self.random.randint(-40, 40)) % 100_000
            )
            at = self.tariff.starts_at(day) + timedelta(hours=self.chance(8))
            reading = {"register": shown, "dials": 5, "unit": "ccf", "heat_factor": "1.031"}
            if self.chance(88):
                self.add(
                    "register-reads",
                    {"service_point_id": point, "read_at": at.isoformat()},
                    reading.copy,
                )

    def _market(self, day):
        lean = self.random.choice([100] * 3 + [72, 130])
        for account in self.ACCOUNTS:
            usual = (
                sum(size for p, size in self.sizes.items() if self.accounts[p] == account)
                * lean
                // 100
            )
            for cycle, percent in (("timely", 96), ("id2", 15)):
                if self.chance(percent):
                    key = {
                        "account_id": account,
                        "gas_day": day,
                        "citygate": "north",
                        "cycle": cycle,
                    }
                    self.add("nominations", key, lambda usual=usual: self._quantity(usual))
        indices = ("niagara", self.random.choice(["dominion_south", "eastern_gas_south"]))
        for index in ["hub"] if "hub" in self.tariff.aliases else indices:
            for revision in range(1, 2 + self.chance(10)):
                mills = self.random.randint(1500, 9000)
                quotes = {"midpoint": mills, "low": mills - 400, "high": mills + 900}
                priced = {name: str(Decimal(value).scaleb(-3)) for name, value in quotes.items()}
                key = {"index": index, "flow_start": str(day), "revision": revision}
                self.messages.append(("index-prices", key | priced))

    def _notices(self):
        choice, asks = self.random.choice, self.tariff.on(self.first).notice_fields
        for number in range(4):
            day = choice(self.days[:-3])

            def notice(day=day):
                days = {
                    "first_gas_day": str(day),
                    "last_gas_day": str(day + DAY * choice([0, 2, 3])),
                }
                return {
                    "type": choice(["I", "II", "II"]),
                    "direction": choice(["both", "both", "surplus"]),
                    **days,
                    **(notice_terms(self.random, self.ACCOUNTS) if asks else {}),
                }

            def penalty(day=day):
                amount = str(Decimal(self.random.randint(1, 900_000)).scaleb(-2))
                return {
                    "gas_day": str(day + DAY * choice([0, 0, 1])),
                    "direction": choice(["surplus", "deficiency"]),
                    "amount": amount,
                }

            self.add("ofo-notices", {"notice_id": f"O{number}"}, notice)
            self.add("pipeline-penalties", {"penalty_id": f"P{number}"}, penalty)
            relief = ("cashout_tiers", "pipeline_penalty", "special_read_fee", "cashout_tiers")[
                number
            ]
            key = {"account_id": self.ACCOUNTS[number], "gas_day": day, "relief": relief}
            self.add("waivers", key, lambda: {"reason": "meter error"})

    def _trade(self, number):
        seller, buyer = self.random.sample(self.ACCOUNTS, 2)
        at = self.booked + timedelta(hours=self.random.choice([-1, 200, *range(12)]))
        fields = {
            "seller_account_id": seller,
            "buyer_account_id": buyer,
            "submitted_at": at.isoformat(),
        }
        return "trades", {
            "trade_id": f"T{number}",
            "month": self.month,
            "quantity": self.random.randint(1, 300),
            "unit": "therm",
            **fields,
        }

    @property
    def everything(self):
        return self.messages + self.trades

    def settle(self, decisions=None, extra=(), tariff=None):
        messages = [*self.everything, *extra]
        return settled_months(messages, self.first, self.closed, tariff or self.tariff, decisions)
