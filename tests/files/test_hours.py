"""Intervals as meters write them, through both changes of the clocks."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

ZONE = ZoneInfo("America/New_York")
SECOND, MINUTE, HOUR = (timedelta(seconds=n) for n in (1, 60, 3600))


def local(instant, form="%Y-%m-%d %H:%M"):
    return instant.astimezone(ZONE).strftime(form)


def by_the_old_clock(start, end):
    """The end on the clock that the interval started by."""
    return f"{start.astimezone(ZONE).replace(tzinfo=None) + (end - start):%Y-%m-%d %H:%M}"


def counted(start):
    midnight = start.astimezone(ZONE).replace(hour=0, fold=0)
    return (start - midnight) // HOUR


WAYS = {
    "both ends": ("Start,End", lambda s, e: f"{local(s)},{local(e)}"),
    "ends by the old clock": ("Start,End", lambda s, e: f"{local(s)},{by_the_old_clock(s, e)}"),
    "last second": ("From,To", lambda s, e: f"{local(s)},{local(e - SECOND, '%m/%d/%Y %T')}"),
    "last minute": (
        "Date,Start Time,End Time",
        lambda s, e: f"{local(s, '%m/%d/%Y,%I:%M %p')},{local(e - MINUTE, '%I:%M %p')}",
    ),
    "times": ("Date,Start,End", lambda s, e: f"{local(s, '%F,%R')},{local(e, '%R')}"),
    "dated times": (
        "Date,Start Time,End Time",
        lambda s, e: f"{local(e, '%F')},{local(s)},{local(e)}",
    ),
    "start only": ("Start", lambda s, e: local(s)),
    "end only": ("Interval Ending", lambda s, e: local(e)),
    "end only by the old clock": ("End Time", by_the_old_clock),
    "date and end": ("Date,End Time", lambda s, e: f"{local(s, '%F')},{local(e, '%R')}"),
}
HOURLY_WAYS = {
    "hour ending": ("Date,HE", lambda s, e: f"{local(s, '%F')},{int(local(s, '%H')) + 1}"),
    "hour ending 0100": (
        "Date,Hour Ending",
        lambda s, e: f"{local(s, '%F')},{int(local(s, '%H')) + 1:02}00",
    ),
    "numbered hours": ("Date,Hr Ending", lambda s, e: f"{local(s, '%F')},{counted(s) + 1}"),
    "hour beginning": ("Date,Hour Beginning", lambda s, e: local(s, "%F,%H")),
}


@pytest.mark.parametrize("day", [(3, 9), (11, 2)], ids=["spring", "fall"])
@pytest.mark.parametrize("order", [1, -1], ids=["oldest first", "newest first"])
@pytest.mark.parametrize(
    ("way", "minutes"), [*((way, 60) for way in WAYS | HOURLY_WAYS), *((way, 15) for way in WAYS)]
)
def test_an_unbroken_run_of_two_meters(read, way, minutes, order, day):
    header, write = (WAYS | HOURLY_WAYS)[way]
    first, length = datetime(2024, *day, 20, tzinfo=ZONE).astimezone(UTC), MINUTE * minutes
    starts = [first + length * n for n in range(30 * HOUR // length)][::order]
    rows = "".join(f"{point},{write(s, s + length)},1\n" for s in starts for point in "pq")
    run = read(
        "interval-reads.csv", f"Meter,{header},Therms\n{rows}", "--set", f"minutes={minutes}"
    )
    found = [tuple(map(datetime.fromisoformat, row.split(","))) for row in run.rows("start", "end")]
    assert found == [(start, start + length) for start in starts for _ in "pq"]


@pytest.mark.parametrize(
    "times", ["1:00", "0:00 1:00", "1:00 2:00", "1:00 2:00 3:00", "0:00 1:00 2:00 3:00"]
)
@pytest.mark.parametrize("header", ["Start Time", "End Time"])
def test_a_lone_time_in_the_repeated_hour_is_refused(read, header, times):
    rows = "".join(f"p,2024-11-03,{time},1\n" for time in times.split())
    run = read("interval-reads.csv", f"Meter,Date,{header},Therms\n{rows}", "--set", "minutes=60")
    assert "repeats when clocks go back" in run.refusal()


def test_the_hour_that_is_skipped_is_not_taken_for_a_repeat(read):
    rows = "".join(f"p,2024-03-10,{hour},5\n" for hour in (1, 2, 3, 4))
    refusal = read("interval-reads.csv", f"Meter,Date,HE,Therms\n{rows}").refusal()
    assert "line 4: it is the hour of line 3 again" in refusal


def test_an_end_at_59_stands_if_the_next_interval_starts_there(read):
    content = "Meter,Date,Start,End,Therms\np,2024-01-17,10:00,10:59,1\np,2024-01-17,10:59,12:00,1"
    assert read("interval-reads.csv", content).rows("end")[0] == "2024-01-17T10:59:00-05:00"


def test_the_hours_of_a_gas_day_are_not_taken_for_those_of_its_date(read):
    content = "Meter,Gas Day,Hour Ending,Therms\np,2024-01-17,1,1"
    assert '"Gas Day" is a gas day' in read("interval-reads.csv", content).refusal()


def test_no_flag_makes_an_end_a_start(read):
    content, minutes = "Meter,Read End,Therms\np,2024-01-17 11:00,1", ("--set", "minutes=60")
    remedy = read("interval-reads.csv", content, *minutes, "--map", "Read End=start").remedy()
    run = read("interval-reads.csv", content, *minutes, *remedy)
    assert run.rows("start") == ["2024-01-17T10:00:00-05:00"]


def test_a_rate_is_a_quantity_only_over_its_own_period(read):
    content = "Meter,Start,Usage,Unit\np,2024-01-17 10:00,40,Dth/hr"
    assert read("interval-reads.csv", content, "--set", "minutes=60").rows("unit") == ["dth"]
    assert "a rate per hour" in read("interval-reads.csv", content, "--set", "minutes=30").refusal()
