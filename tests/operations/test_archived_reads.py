"""Whatever needs archived reads is held or refused, says so, and is right after one restore."""

import json
import re
from datetime import date, timedelta

import pytest

from citygate.rules.calendar import DAY, days_from
from citygate.tariffs.loading import parse_tariff, shipped
from tests import facts as f
from tests.months import ledger_of, settled_months

FIRST, LAST = date(2023, 1, 1), date(2023, 8, 3)
STARTS_AT = shipped().starts_at
LONG_LOOKBACK = """
name: Changed
based_on: rge
values:
  estimates:
    - {{from: 2012-09-01, value: {{method: latest_like_day, lookback_days: 60}}, assumed: x}}
    - {{from: {since}, value: {{method: {method}, lookback_days: 120}}, assumed: x}}
  factor_of_adjustment:
    - {{from: 2012-09-01, value: 1.01, assumed: x}}
    - {{from: {since}, value: 1.02, assumed: x}}
"""


class Books:
    """Seven months of a daily meter, and of a register that is read on the 15th."""

    def __init__(self, stack):
        self.stack, self.tariff, self.messages = stack, shipped(), []

    async def feed(self, messages, booked=None):
        self.messages += messages
        self.now = f.booked(booked) if booked else self.now
        await self.stack.feed(messages, booked and self.now)

    def right(self):
        return ledger_of(settled_months(self.messages, FIRST, self.now, self.tariff))

    def follow(self, advice):
        self.stack.cli(*re.search(r"`citygate (restore .*?)`", advice)[1].split())

    async def restore_as_the_alert_says(self):
        self.follow(self.stack.open_alerts("archived_month")[0]["message"])
        await self.stack.settled()
        assert self.stack.ledger() == self.right()
        assert self.stack.open_alerts("archived_month") == []

    def held(self):
        return json.loads(self.stack.cli("status", "--json"))["held_lines"]

    def tariff_file(self, since, method="latest_like_day"):
        (path := self.stack.directory / "tariff.yaml").write_text(
            LONG_LOOKBACK.format(since=since, method=method)
        )
        return path


def reading(month, shown, **more):
    return f.reading("r", STARTS_AT(date(2023, month, 15)), shown, **more)


@pytest.fixture
async def books(new_stack, durable_kafka):
    books = Books(await new_stack(first_gas_day=FIRST))
    books.stack.start()
    messages = [f.enroll("1"), f.enroll("r"), *f.prices(FIRST, "2023-12-31")]
    messages += [reading(month, month * 9000) for month in range(1, 8)]
    for day in days_from(FIRST, LAST + 5 * DAY):
        messages += [f.read("1", day, 1000 + day.day), f.nominate(day, 900)]
    await books.feed(messages, LAST)
    assert "2023-04." in books.stack.cli("archive", "--retention-months", 3)
    return books


async def test_a_revised_reading_restates_the_months_before_and_after_it(books):
    before = books.stack.ledger()
    await books.feed([reading(3, 30_000, revision=2)])
    await books.feed([f.nominate("2023-02-20", 5, revision=2)])
    assert books.stack.ledger() == before
    assert books.held()["daily_cashout/A/2023-02-20"] == ["the archived reads of 2023-03"]
    assert "Held. It lacks the archived reads" in books.stack.cli("explain", "A", "2023-02-20")
    books.stack.cli("verify")
    await books.restore_as_the_alert_says()
    changed = {key[2][:7] for key, amount in books.right().items() if before.get(key) != amount}
    assert changed == {"2023-02", "2023-03", "2023-04"} and "daily" not in str(books.held())


async def test_an_interval_that_runs_out_of_an_archived_month_is_not_forgotten(books):
    start = STARTS_AT(date(2023, 5, 1))
    overlap = f.interval("r", start - timedelta(hours=1), start + timedelta(hours=1), 5)
    await books.feed([overlap])
    await books.restore_as_the_alert_says()
    books.stack.cli("archive", "--retention-months", 3)
    await books.feed([f.interval("r", start, start + DAY, 5000)])
    await books.restore_as_the_alert_says()


async def test_a_tariff_that_counts_archived_months_otherwise_waits_for_them(books):
    stack, path = books.stack, books.tariff_file("2012-09-02", "scaled_like_days")
    count, refusal = len(stack.entries()), stack.cli("tariff", "apply", path, "--yes", code=1)
    assert "citygate restore 2023-01 2023-02 2023-03 2023-04" in refusal
    books.follow(refusal)
    await stack.settled()
    assert len(stack.entries()) == count
    shown = stack.cli("tariff", "apply", path, "--yes")
    await stack.settled()
    books.tariff = parse_tariff(path.read_text())
    assert stack.ledger() == books.right()
    assert f"\n{len(stack.entries()) - count} lines would change" in shown


async def test_a_longer_lookback_is_refused_only_if_it_would_reach_the_archive(books):
    stack = books.stack
    refusal = stack.cli("tariff", "apply", books.tariff_file(LAST + DAY), "--yes", code=1)
    assert "citygate restore 2023-04`" in refusal
    later = books.tariff_file("2024-06-01", "scaled_like_days")
    assert "0 lines would change" in stack.cli("tariff", "apply", later, "--yes")
    await books.feed([], LAST + DAY)
    assert stack.ledger() == books.right() and stack.open_alerts("archived_month") == []


async def test_a_day_that_cannot_be_counted_is_held_with_its_month_and_its_trades(books):
    stack, day = books.stack, date(2023, 5, 31)
    before = stack.ledger()
    new = f.enroll("new", "B", start=day, end=str(day), default_daily_therms=700)
    await books.feed([f.read("1", "2023-05-30", 9, revision=2)])
    assert stack.ledger() == books.right() != before

    before = stack.ledger()
    await books.feed([new])
    await books.feed([f.trade("T", 1, "2023-06-02T12:00:00-04:00", month="2023-05")])
    assert stack.ledger() == before and stack.decisions() == {}
    view = stack.latest("gas.cashouts", "account_id", "gas_day")["A", str(day)]
    assert (view["status"], view["amount"]) == ("held", None)

    # With a read of its own the new meter needs no history, and nothing need be restored.
    await books.feed([f.read("new", day, 650)])
    assert stack.ledger() == books.right() != before
    assert stack.decisions().keys() == {"T"} and stack.open_alerts("archived_month") == []


async def test_a_reading_that_may_bear_on_later_days_opens_none_before_its_time(books):
    await books.feed([reading(month, 0, revision=2, void=True) for month in (5, 7)])
    await books.restore_as_the_alert_says()
    assert max(view["gas_day"] for view in books.stack.records("gas.cashouts")) == "2023-08-08"
