"""Months of the example tariffs, through Kafka and Redis, shuffled and with a fifth repeated."""

from random import Random

import pytest

from citygate.tariffs.loading import shipped
from tests.months import (
    TARIFF_CASES,
    case_folder,
    case_messages,
    expected_ledger,
    jumbled,
    ledger_of,
    settled_months,
)


@pytest.mark.parametrize(("name", "tariff"), TARIFF_CASES.items())
async def test_a_month_streams_to_its_expected_ledger_and_is_restated(
    new_stack, request, name, tariff
):
    case, month = case_folder(name, request), name[-7:]
    first, now = f"{month}-01", shipped(tariff).month_end_at(month)
    stack = await new_stack(first_gas_day=first, tariff=tariff)
    stack.start()
    messages = jumbled(case_messages(case), Random(name))
    await stack.feed(messages[::2], now)
    await stack.feed(messages[1::2])
    assert stack.ledger(month) == expected_ledger(case)
    assert "ofo_penalty" not in {entry["kind"] for entry in stack.records("gas.settlements")}

    def waiting():
        return [each["subject"] for each in stack.open_alerts("missing_price")]

    # Notices 4 to 6 give C a penalty on the first day, where the tariff has one.
    price = {"index": "hub", "flow_start": first}
    await stack.feed([("index-prices", price | {"revision": 2, "void": True})])
    assert stack.ledger(month) == expected_ledger(case)
    assert sorted(waiting()) == [month, *[first] * (tariff == "staged-ofo")]

    changes = [("index-prices", price | {"revision": 3, "midpoint": "30", "high": "31"})]
    await stack.feed(changes)
    right = ledger_of(settled_months(messages + changes, first, now, shipped(tariff))[:1])
    assert stack.ledger(month) == right != expected_ledger(case)
    assert waiting() == []
