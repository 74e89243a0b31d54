"""A stand-in for a running system: facts in memory, and a ledger that keeps its history."""

from datetime import date, datetime

from citygate.reports.source import FolderSource, Operations
from citygate.rules.lines import Booked, restate
from citygate.rules.month import Books, settle_month
from citygate.tariffs.loading import shipped
from tests.months import CASES, TARIFF_CASES, case_messages, facts_of

NOVEMBER = CASES / "three-accounts-2024-11"
CLOSED = "2024-12-06T09:00:00-05:00"


class Live(FolderSource):
    def __init__(self, messages, first_gas_day, now, tariff=None):
        self.messages, self.entries, self.changes = [], [], 0
        self.tariff, self.first = tariff or shipped(), date.fromisoformat(str(first_gas_day))
        self.state = Operations([], [], [], [], 0)
        self.failure = None
        self.publish(*messages, now=now)

    def publish(self, *messages, now=None, book=True):
        """With `book` off, the services have stored the facts but not yet billed them."""
        self.messages += messages
        self.now = datetime.fromisoformat(str(now)) if now else self.now
        facts, books = (
            facts_of(self.messages, self.tariff),
            Books(self.tariff, self.first, self.now),
        )
        months = facts.nominated_months()
        if book:
            settled = [settle_month(facts.month(month, books)) for month in months]
            booked = {e.line_id: Booked(e.revision, e.amount) for e in self.entries}
            self.entries += restate([e for m in settled for e in m.lines], booked, self.now)
        super().__init__(facts, books, months)
        self.changes += 1

    async def ledger(self, month):
        latest = {e.line_id: e for e in self.entries if e.period.startswith(month)}
        return sorted(latest.values(), key=lambda e: (e.kind, e.account_id, e.period))

    async def revisions(self, line_id):
        return [entry for entry in self.entries if entry.line_id == line_id]

    async def entries_booked(self, since, until, wanted=bool):
        return [e for e in self.entries if since <= e.booked_at < until and wanted(e.period)]

    async def operations(self):
        return self.state

    async def audit(self, before, wanted, most):
        return []

    async def offers(self, month):
        return []

    postings = offers

    async def change_count(self):
        if self.failure:
            raise self.failure
        return self.changes


def november(now=CLOSED, *, without=(), names=None, tariff=None):
    """The three-accounts case. `names` renames accounts."""
    messages = [
        (name, {field: (names or {}).get(text, text) for field, text in fields.items()})
        for name, fields in case_messages(NOVEMBER)
        if name not in without
    ]
    return Live(messages, "2024-11-01", now, tariff)


def other_tariff(name, now="2025-06-01T00:00:00Z"):
    return Live(case_messages(CASES / name), f"{name[-7:]}-01", now, shipped(TARIFF_CASES[name]))


def read(point, day, therms, **more):
    fields = {"service_point_id": point, "gas_day": day, "quantity": therms, "unit": "therm"}
    return "meter-reads", {"source": "correction", "revision": 9, **fields, **more}


def nomination(account_id, day, therms, **more):
    fields = {"account_id": account_id, "gas_day": day, "quantity": therms, "unit": "therm"}
    return "nominations", {"citygate": "north", **fields, **more}


def price(index, day, midpoint, **more):
    return "index-prices", {"index": index, "flow_start": day, "midpoint": midpoint, **more}


def worked_example(now="2022-12-24T14:00:00-05:00"):
    """10,000 therms used and 8,300 delivered at $3.25/Dth, for which the ESCO pays $615.31."""
    point = {"service_point_id": "P1", "start": "2022-12-23", "end": "2022-12-23"}
    messages = [
        ("enrollments", {**point, "account_id": "A", "service_class": 3}),
        read("P1", "2022-12-23", 10_000, source="amr", revision=1),
        nomination("A", "2022-12-23", 8300),
        price("niagara", "2022-12-23", "3.10", flow_end="2022-12-31"),
        price("dominion_south", "2022-12-23", "2.90", flow_end="2022-12-31"),
    ]
    return Live(messages, "2022-12-23", now)
