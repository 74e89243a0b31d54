"""What must hold of `gas.statements`."""

import json
from decimal import Decimal


def statements(stack):
    raws = dict.fromkeys(stack.raw("gas.statements"))
    found = [json.loads(raw) for raw in raws]
    assert len({each["statement_id"] for each in found}) == len(found), "a repeat has other bytes"
    return found


def check_statements(stack, entries):
    deltas = {entry["event_id"]: Decimal(entry["delta"]) for entry in entries}
    issued = statements(stack)
    assert sorted(name for each in issued for name in each["event_ids"]) == sorted(deltas)
    for each in issued:
        assert Decimal(each["total"]) == sum(deltas[name] for name in each["event_ids"])
    assert [each["number"] for each in issued] == list(range(1, len(issued) + 1))
