"""A pool of 40 points in 4 accounts, in balance: each point uses 1,000 therms a day."""

import json

from tests import facts as f

ACCOUNTS = "ABCD"
POINTS = {f"{account}{n}": account for account in ACCOUNTS for n in range(10)}


def opening():
    return [*(f.enroll(point, account) for point, account in POINTS.items()), *f.prices()]


def reads(day, **more):
    return [f.read(point, day, 1000 + day, **more) for point in POINTS]


def nominations(day, **therms):
    return [f.nominate(day, therms.get(a, 10_100 + 10 * day), a) for a in ACCOUNTS]


def days(*numbers):
    return [message for day in numbers for message in (*reads(day), *nominations(day))]


def waiting(stack):
    return {item["line_id"]: item for item in json.loads(stack.cli("review", "--json"))["items"]}
