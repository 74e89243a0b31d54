from datetime import date, timedelta

import pytest

from citygate.rules.alerts import outage_alerts, price_alerts
from citygate.rules.calendar import DAY
from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.rules.settling import amount, codes, day_of, january, tariff_with

HOUR = timedelta(hours=1)


def usage(messages, on=10, **more):
    day = day_of(january([f.enroll("1"), *messages], **more), on)
    return str(day.usage_therms), day.estimated_points


def start(on):
    return shipped().starts_at(date.fromisoformat(f.day(on)))


@pytest.mark.parametrize(
    ("fields", "therms"),
    [
        ({"quantity": "1.0005"}, "1.001"),
        ({"quantity": "2", "unit": "mmbtu"}, "20.000"),
        ({"quantity": "250", "unit": "ccf", "heat_factor": "1.037"}, "259.250"),
        ({"quantity": "25", "unit": "mcf", "heat_factor": "1.037"}, "259.250"),
        ({"quantity": "1000", "unit": "kwh"}, "34.121"),
    ],
)
def test_units_become_therms_rounded_half_away_from_zero(fields, therms):
    assert usage([f.read("1", 10, 0, **fields)]) == (therms, 0)


def test_the_first_source_that_has_a_read_counts():
    reads = [
        f.read("1", 10, n, source=s)
        for n, s in enumerate(("correction", "amr", "manual", "estimate"), 1)
    ]
    assert [usage(reads[n:]) for n in range(4)] == [
        ("1.000", 0),
        ("2.000", 0),
        ("3.000", 0),
        ("4.000", 1),
    ]
    assert usage([*reads[1:], f.read("1", 10, 0, revision=2, void=True)]) == ("3.000", 0)


def test_with_no_read_usage_is_estimated_from_the_first_thing_that_exists():
    friday, sunday = f.read("1", 5, 50), f.read("1", 7, 70)
    assert usage([friday, sunday, f.read("1", 9, 90, source="estimate")]) == ("50.000", 1)
    assert usage([sunday]) == ("70.000", 1)
    assert usage([f.read("1", "2023-11-11", 60)]) == ("60.000", 1)
    default = f.enroll("1", revision=2, default_daily_therms="8")
    assert usage([f.read("1", "2023-11-10", 61), default]) == ("8.000", 1)
    assert "no_history" in codes(january([f.enroll("1")]), "2024-01-10")


def test_scaled_estimates_follow_the_pools_other_meters():
    scaled = tariff_with(estimates="{method: scaled_like_days, lookback_days: 60, weights: [3, 1]}")
    others = [
        f.enroll("2", "B"),
        *(f.read("2", on, n) for on, n in ((8, 100), (9, 100), (10, 150))),
    ]
    newcomer = f.read("3", 10, 9000)
    own = [f.read("1", 8, 40), f.read("1", 9, 40)]
    assert usage([*others, *own, newcomer], tariff=scaled) == ("60.000", 1)
    assert usage([*others, *own]) == ("40.000", 1)


def test_a_read_counts_once_an_enrollment_covers_it():
    month = january(
        [
            f.enroll("1", end=f.day(9)),
            f.enroll("1", "B", 12),
            f.read("1", 10, 5),
            f.read("1", 12, 6),
        ]
    )
    assert "unenrolled_read" in codes(month, "2024-01-10")
    assert [d.account_id for d in month.account_days if d.gas_day.day in (9, 10, 12)] == ["A", "B"]


def test_more_than_thirty_days_with_no_amr_read_is_an_outage_with_a_weeks_warning():
    manual = [f.read("1", on, 5, source="manual") for on in range(1, 32)]
    days = january([f.enroll("1"), *manual]).days
    raised = [[alert.code for alert in outage_alerts(days[on - 1])] for on in (23, 24, 30, 31)]
    assert raised == [[], ["meter_outage_warning"], ["meter_outage_warning"], ["meter_outage"]]
    assert not list(outage_alerts(january([f.enroll("1", start=20)]).days[30]))


@pytest.mark.parametrize(
    ("last", "odd"),
    [
        ([1010], True),
        ([10], True),
        ([0], True),
        ([99] * 5, True),
        ([99] * 4, False),
        ([300], False),
    ],
)
def test_a_read_far_outside_its_history_counts_but_raises_an_alert(last, odd):
    series = [100 + n for n in range(10 - len(last))] + last
    month = january([f.enroll("1"), *(f.read("1", on, n) for on, n in enumerate(series, 1))])
    assert ("implausible_read" in codes(month, "2024-01-10")) == odd
    assert day_of(month, 10).usage_therms == last[-1]


@pytest.mark.parametrize("fifth_day", range(8, 15))
def test_a_frozen_meter_is_noticed_on_any_day_of_the_week(fifth_day):
    reads = [f.read("1", on, 99 if on > fifth_day - 5 else 100 + on) for on in range(1, 20)]
    odd = [
        a.subject for a in january([f.enroll("1"), *reads]).alerts if a.code == "implausible_read"
    ]
    assert odd == [f.day(fifth_day)]


def test_negative_prices_and_prices_per_therm_raise_alerts():
    rows = [
        f.price("niagara", on, mid) for on, mid in enumerate(["9", "9.5", "0.95", "9", "-1"], 1)
    ]
    alerts = price_alerts(january(rows).facts.reference.prices, date(2024, 1, 1))
    found = {alert.code: alert.examples for alert in alerts}
    assert found == {"implausible_price": ["2024-01-03"], "negative_price": ["2024-01-05"]}


@pytest.mark.parametrize(
    ("on", "hours"), [("2024-01-10", 24), ("2024-03-09", 23), ("2024-11-02", 25)]
)
def test_intervals_that_tile_a_gas_day_are_summed_and_then_rounded(on, hours):
    begins = start(on)
    tiles = [
        f.interval("1", begins + HOUR * n, begins + HOUR * (n + 1), "1.0004") for n in range(hours)
    ]
    books = {"first": on, "now": "2024-12-09T00:00:00Z", "on": int(on[-2:])}
    assert usage(tiles, **books) == (f"{hours}.0{9 if hours == 23 else 10:02}", 0)
    assert usage(tiles[:-1], **books) == ("0.000", 1)


def test_a_gap_or_an_overlap_never_passes_for_a_day():
    begins = start(10)
    whole = f.interval("1", begins, begins + DAY, 10)
    from_yesterday = f.interval("1", begins - HOUR, begins + HOUR, 1)
    cancel_out = [
        f.interval("1", begins, begins + 13 * HOUR, 5),
        f.interval("1", begins + 12 * HOUR, begins + 23 * HOUR, 5),
    ]
    for broken in ([whole, from_yesterday], cancel_out):
        month = january([f.enroll("1"), f.read("1", 9, 7), *broken])
        assert day_of(month, 10).usage_therms == 7
        assert "incomplete_intervals" in codes(month, "2024-01-10")
    assert usage([whole, f.read("1", 10, 11)]) == ("11.000", 0)


def test_a_tiled_day_that_is_voided_is_estimated_but_owes_no_fee():
    whole = f.interval("1", start(10), start(11), 10)
    month = january(
        [f.enroll("1"), whole, f.interval("1", start(10), start(11), 0, revision=2, void=True)]
    )
    assert (day_of(month, 10).estimated_points, amount(month, "special_read_fee", 10)) == (
        1,
        "0.00",
    )


def test_registers_roll_over_and_spread_across_a_missed_reading():
    shown = {9: 99850, 10: 99950, 11: 75, 13: 300}
    readings = [
        f.reading("1", start(on), n, unit="ccf", heat_factor="1.037") for on, n in shown.items()
    ]
    assert [usage(readings, on) for on in (9, 10, 11, 12)] == [
        ("103.700", 0),
        ("129.625", 0),
        ("116.663", 1),
        ("116.662", 1),
    ]


@pytest.mark.parametrize("before", [41_000, 60_000, 95_000])
def test_a_changed_meter_is_never_a_huge_read(before):
    readings = [
        f.reading("1", start(on), n, multiplier=2)
        for on, n in ((9, before - 100), (10, before), (11, 12), (12, 122))
    ]
    assert [usage(readings, on) for on in (10, 11)] == [("200.000", 1), ("220.000", 0)]
    assert "register_backwards" in codes(january([f.enroll("1"), *readings]), "2024-01-10")
