"""A change to the roster has only the days that it bears on worked out again."""

from tests import facts as f
from tests.months import ledger_of, settled_months


async def test_days_that_cannot_change_are_left_alone(new_stack):
    stack = await new_stack(first_gas_day="2024-01-01")
    messages = list(f.steady_january())
    stack.start()
    await stack.feed(messages, now := f.booked(20))

    async def causes_work(*more):
        before = stack.store().hgetall(stack.key("meta"))[b"version:cashout"]
        messages.extend(more)
        await stack.feed(more)
        assert stack.ledger() == ledger_of(settled_months(messages, "2024-01-01", now))
        return before != stack.store().hgetall(stack.key("meta"))[b"version:cashout"]

    assert not await causes_work(*(m for m in messages if m[0] == "enrollments"))
    assert not await causes_work(f.enroll("later", start="2024-03-01"))
    assert not await causes_work(f.enroll("other", "OTHER", start="2024-03-01"))

    await causes_work(f.nominate(9, 500, "NEW"))
    assert stack.open_alerts("unknown_account")
    assert await causes_work(f.enroll("first", "NEW", start="2024-03-01"))
    assert not stack.open_alerts("unknown_account")
    assert any(view["account_id"] == "NEW" for view in stack.records("gas.cashouts"))
