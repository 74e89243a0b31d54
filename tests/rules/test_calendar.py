from datetime import UTC, date, datetime, timedelta

import pytest

from citygate.rules.calendar import DAY, days_from
from citygate.tariffs.loading import shipped
from tests.rules.settling import tariff_with

TARIFF = shipped()


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-09", 23), ("2024-11-02", 25), ("2024-02-29", 24)]
)
def test_a_gas_day_runs_from_ten_to_ten_eastern(day, hours):
    day = date.fromisoformat(day)
    start, end = TARIFF.starts_at(day), TARIFF.starts_at(day + DAY)
    assert end - start == timedelta(hours=hours)
    assert [TARIFF.gas_day_at(each) for each in (start, end - timedelta(microseconds=1))] == [
        day,
        day,
    ]


def test_holidays_are_the_federal_ones_as_observed():
    days = days_from(date(2021, 1, 1), date(2021, 12, 31))
    off = [f"{d:%m-%d}" for d in days if d.weekday() < 5 and not TARIFF.is_business_day(d)]
    assert (
        " ".join(off) == "01-01 01-18 02-15 05-31 06-18 07-05 09-06 10-11 11-11 11-25 12-24 12-31"
    )
    assert TARIFF.is_business_day(date(2020, 6, 19))


def test_trading_closes_at_four_on_the_fourth_business_day():
    assert TARIFF.trading_closes_at("2022-12") == datetime(2023, 1, 6, 21, tzinfo=UTC)
    assert TARIFF.trading_closes_at("2024-06") == datetime(2024, 7, 5, 20, tzinfo=UTC)


def test_a_tariff_has_its_own_holidays_and_deadlines():
    own = tariff_with(
        holidays="[2024-02-01, day after first Thursday of February]",
        trading_deadline='{business_day: 2, at: "09:30"}',
        booking_time='{days_after: 2, at: "08:00"}',
    )
    assert own.trading_closes_at("2024-01") == datetime(2024, 2, 6, 14, 30, tzinfo=UTC)
    assert own.booked_at(date(2024, 1, 31)) == datetime(2024, 2, 2, 13, tzinfo=UTC)
