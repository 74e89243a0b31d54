"""Short ways to write messages. Days are of January 2024 unless given in full."""

from datetime import date

from citygate.tariffs.loading import shipped


def day(number):
    return f"2024-01-{number:02}" if isinstance(number, int) else str(number)


def booked(number):
    return shipped().booked_at(date.fromisoformat(day(number)))


def enroll(point, account="A", start="2023-01-01", **more):
    fields = {"service_point_id": point, "account_id": account, "service_class": 3}
    return "enrollments", fields | {"start": day(start)} | more


def read(point, on, therms, **more):
    fields = {"service_point_id": point, "gas_day": day(on), "quantity": str(therms)}
    return "meter-reads", fields | {"unit": "therm"} | more


def interval(point, start, end, therms, **more):
    fields = {"service_point_id": point, "start": str(start), "end": str(end)}
    return "interval-reads", fields | {"quantity": str(therms), "unit": "therm"} | more


def reading(point, at, shown, **more):
    fields = {"service_point_id": point, "read_at": str(at), "register": shown}
    return "register-reads", fields | {"dials": 5, "unit": "therm"} | more


def nominate(on, therms, account="A", **more):
    fields = {"account_id": account, "gas_day": day(on), "citygate": "north"}
    return "nominations", fields | {"quantity": str(therms), "unit": "therm"} | more


def price(index, first, midpoint, **more):
    return "index-prices", {"index": index, "flow_start": day(first), "midpoint": midpoint} | more


def prices(first=1, last=31, **more):
    """P is $3.25."""
    more = {"flow_end": day(last), "low": "2", "high": "4", **more}
    return [price("niagara", first, "3.10", **more), price("dominion_south", first, "2.90", **more)]


def ofo(first, last=None, kind="II", **more):
    days = {"first_gas_day": day(first), "last_gas_day": last and day(last)}
    return "ofo-notices", {"notice_id": "O1", "type": kind} | days | more


def trade(name, therms, at="2024-02-02T12:00:00-05:00", seller="B", buyer="A", **more):
    fields = {"trade_id": name, "month": "2024-01", "quantity": str(therms), "unit": "therm"}
    parties = {"seller_account_id": seller, "buyer_account_id": buyer, "submitted_at": at}
    return "trades", fields | parties | more


def worked_example(on=2):
    """The ESCO pays $615.31."""
    return [enroll("1"), read("1", on, 10_000), nominate(on, 8300), *prices()]


def steady_january():
    """A carries 10 therms short a day, and B 20 long."""
    messages = [enroll("1", "A"), enroll("2", "B"), *prices()]
    for on in range(1, 32):
        messages += [read("1", on, 1000), read("2", on, 1000)]
        messages += [nominate(on, 1000, "A"), nominate(on, 1030, "B")]
    return messages
