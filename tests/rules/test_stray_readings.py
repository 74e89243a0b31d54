"""A register reading that is out of order with its neighbours is not billed."""

from datetime import date, timedelta
from random import Random

import pytest

from citygate.rules.calendar import DAY, days_from
from citygate.rules.registers import DAYS_AFTER, DAYS_BEFORE, Dials, Register
from citygate.rules.versions import Version, instant_at, microseconds
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.rules.settling import amount, codes, day_of, january

TARIFF = shipped()
FIRST = date(2024, 1, 1)


def month_of(shown, hours=24, **more):
    times = (TARIFF.starts_at(FIRST) + timedelta(hours=hours * n) for n in range(len(shown)))
    readings = [f.reading("1", at, n, **more) for at, n in zip(times, shown, strict=True)]
    return january([f.enroll("1"), *readings])


def steady(wrong, first=50_000, count=25):
    return [wrong.get(on, (first + 1000 * (on - 1)) % 100_000) for on in range(1, count + 1)]


def estimated(month, last=24):
    return [on for on in range(1, last + 1) if day_of(month, on).estimated_points]


@pytest.mark.parametrize(
    ("wrong", "first", "days"),
    [
        pytest.param({10: 0}, 50_000, [9, 10], id="a dropout"),
        pytest.param({10: 86_000}, 50_000, [9, 10], id="a leap"),
        pytest.param({2: 0}, 50_000, [1, 2], id="with no earlier pace"),
        pytest.param({24: 99_999}, 50_000, [23, 24], id="shown up by the last reading"),
        pytest.param({10: 0}, 88_000, [9, 10], id="a dropout that looks like a rollover"),
        pytest.param({10: 99_999}, 1000, [9, 10], id="a fall back that looks like a rollover"),
        pytest.param({10: 50_000}, 91_500, [9, 10], id="across a rollover"),
        pytest.param({10: 60_400}, 50_000, [9, 10, 11], id="either of two"),
        pytest.param({10: 0, 11: 0, 12: 0}, 50_000, [9, 10, 11, 12], id="a long dropout"),
        pytest.param({10: 89_000, 11: 90_000}, 50_000, [9, 10, 11], id="a long leap"),
        pytest.param({10: 86_000, 11: 3}, 50_000, [9, 10, 11], id="a leap and a dropout"),
        pytest.param({10: 0, 17: 0}, 50_000, [9, 10, 16, 17], id="two dropouts"),
        pytest.param({9: 0, 10: 0, 12: 0, 13: 0}, 50_000, [*range(8, 14)], id="two long ones"),
    ],
)
def test_strays_are_set_aside_with_an_alert_and_no_fee(wrong, first, days):
    month = month_of(steady(wrong, first))
    assert {day_of(month, on).usage_therms for on in range(1, 25)} == {1000}
    assert estimated(month) == days
    assert [on for on in range(1, 25) if "register_backwards" in codes(month, f.day(on))] == days
    assert {amount(month, "special_read_fee", on) for on in days} == {"0.00"}


def test_a_register_with_no_dials_has_strays_too():
    assert estimated(month_of(steady({10: 0, 20: 10**9}), dials=None)) == [9, 10, 19, 20]


def test_a_leap_stands_until_the_next_reading():
    assert day_of(month_of(steady({10: 86_000}, count=10)), 9).usage_therms == 28_000


def test_a_stray_among_hourly_readings_leaves_its_day_whole_but_says_so():
    month = month_of([0 if n == 30 else 5000 + 10 * n for n in range(73)], hours=1)
    assert [day_of(month, on).usage_therms for on in (1, 2, 3)] == [240] * 3
    assert estimated(month, 3) == [2]


@pytest.mark.parametrize(
    ("shown", "days"),
    [
        pytest.param(steady({}, 90_500), [], id="a rollover"),
        pytest.param([(10_000 + 30_000 * n) % 100_000 for n in range(25)], [], id="a fast meter"),
        pytest.param([100, 200, 300, *range(12, 2200, 100)], [3], id="a new meter catches up"),
        pytest.param([92_000, 93_000, 94_000, *range(12, 22_000, 1000)], [3], id="a new meter"),
    ],
)
def test_what_is_no_stray(shown, days):
    assert estimated(month_of(shown)) == days


def random_readings(random):
    at, shown, readings = microseconds(TARIFF.starts_at(FIRST)), random.randrange(10**5), []
    gaps = random.choice(([1], [1, 1, 2, 7], [7], [28, 33], [1, 30, 64, 70]))
    wrong = None
    for _ in range(30):
        days = random.choice(gaps)
        at += days * 86_400_000_000
        shown = 7 if random.random() < 0.03 else (shown + days * random.randrange(600)) % 10**5
        if random.random() < (0.15 if wrong is None else 0.6):
            wrong = random.choice((0, 99_999, abs(shown - 500))) if wrong is None else None
        dials = Dials(str(shown if wrong is None else wrong), 5, "1", "therm", "")
        readings.append(Version(dials, 0, 0, 0, slot=at))
    return readings


def day_at(reading):
    return TARIFF.gas_day_at(instant_at(reading.slot))


@pytest.mark.parametrize("seed", range(12))
def test_a_reading_changes_only_the_days_that_are_worked_out_again(seed):
    """The services hold a part of the readings, and derive a few days when one arrives."""
    random = Random(seed)
    readings = random_readings(random)
    whole = Register(readings, TARIFF)
    every_day = list(days_from(FIRST, day_at(readings[-1]) + DAY))
    for gone in random.sample(readings, 4):
        rest = Register([each for each in readings if each is not gone], TARIFF)
        changed = {day for day in every_day if whole.daily_reads(day) != rest.daily_reads(day)}
        for register in (whole, rest):
            assert changed <= register.days_around({gone.slot} | (whole.strays ^ rest.strays))
        for day in changed:
            for first, last in (whole.rests_on(day), rest.rests_on(day)):
                assert day - DAYS_BEFORE * DAY <= first <= day_at(gone)
                assert day_at(gone) <= last <= day + DAYS_AFTER * DAY
