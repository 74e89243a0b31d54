"""A backlog's reads wait in a buffer before they are stored, and must come out just the same."""

from random import Random

from tests import facts as f
from tests.months import jumbled, ledger_of, settled_months

POINTS, DAYS = 2500, range(1, 9)


async def test_repeats_corrections_and_conflicts_far_apart_in_a_backlog(new_stack):
    stack, random = await new_stack(first_gas_day="2024-01-01", partitions=1), Random(5)
    points = [str(number) for number in range(POINTS)]
    reads = [f.read(p, day, random.randrange(5, 50)) for day in DAYS for p in points]
    revised = [f.read(p, 3, 60, revision=2, void=p.endswith("0")) for p in points[:300]]
    others = [*map(f.enroll, points), *f.prices(), *(f.nominate(day, 40_000) for day in DAYS)]
    clash = f.read("2400", 5, 5000)
    stack.publish([*others, ("meter-reads", b"{"), *jumbled(reads + revised, random), clash])
    stack.tick(f.booked(8))
    stack.start()
    await stack.settled()

    right = settled_months([*others, *reads, *revised, clash], "2024-01-01", f.booked(8))
    assert stack.ledger() == ledger_of(right) != {}
    assert {entry["revision"] for entry in stack.entries()} == {1}
    assert [alert["count"] for alert in stack.open_alerts("conflict")] == [1]
    assert [alert["count"] for alert in stack.open_alerts("dead_letters")] == [1]
    stack.cli("verify")
