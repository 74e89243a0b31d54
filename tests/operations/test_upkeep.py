"""Changing the tariff, mending dead letters, archiving and restoring."""

import json
from datetime import timedelta
from decimal import Decimal

import pytest
import redis

from citygate.tariffs.loading import shipped
from tests import facts as f
from tests.months import Generated, ledger_of, settled_months


async def test_a_new_tariff_is_previewed_then_restates_exactly_what_was_shown(new_stack):
    facts = Generated(41, "2024-11")
    stack = await new_stack(first_gas_day=facts.first)
    stack.start()
    facts.closed += timedelta(days=5)
    await stack.feed(facts.everything, facts.closed)
    before, count = stack.ledger(), len(stack.entries())
    declined = stack.cli("tariff", "apply", "seasonal-bands", stdin="n\n", code=1)
    await stack.settled()
    assert "Nothing was changed" in declined and len(stack.entries()) == count

    shown = stack.cli("tariff", "apply", "seasonal-bands", stdin="y\n")
    await stack.settled()
    after = stack.ledger()
    assert after == ledger_of(facts.settle(stack.decisions(), tariff=shipped("seasonal-bands")))
    rows = [
        line.split() for line in shown.splitlines() if line.count("/") >= 2 and "held" not in line
    ]
    changes = {"/".join(k): after.get(k, 0) - before.get(k, 0) for k in before | after}
    assert {row[0]: Decimal(row[3]) for row in rows} == {k: v for k, v in changes.items() if v}
    assert len(stack.entries()) == count + len(rows), "each line is restated once"
    assert "already in force" in stack.cli("tariff", "apply", "seasonal-bands")
    stack.stop()
    stack.cli("rebuild")
    stack.start(tariff="seasonal-bands")
    await stack.settled()
    assert len(stack.entries()) == count + len(rows)


async def test_a_dead_letter_is_listed_mended_and_resubmitted(new_stack):
    stack = await new_stack(first_gas_day="2024-01-02")
    stack.start()
    enrollment, _, *rest = f.worked_example()
    await stack.feed(
        [enrollment, f.read("1", 2, 10_000, unit="therms"), *rest, ("waivers", b"\xff")],
        f.booked(2),
    )
    assert 'unit "therms" must be' in stack.cli("dead-letters")
    path = stack.directory / "mend.jsonl"
    stack.cli("dead-letters", "--save", path)
    assert "line 2" in stack.cli("dead-letters", "--resubmit", path, code=2)

    (row,) = (
        row for row in map(json.loads, path.read_text().splitlines()) if "therms" in row["value"]
    )
    path.write_text(json.dumps(row | {"value": row["value"].replace("therms", "therm")}))
    assert "Resubmitted 1" in stack.cli("dead-letters", "--resubmit", path)
    assert "Dismissed 1" in stack.cli("dead-letters", "--dismiss", "all")
    await stack.settled()
    assert stack.ledger() == {("daily_cashout", "A", "2024-01-02"): Decimal("615.31")}
    assert stack.open_alerts("dead_letters") == []


@pytest.mark.parametrize("tariff", ["rge", "seasonal-bands"])
async def test_a_correction_to_an_archived_month_waits_for_restore(new_stack, redis_url, tariff):
    facts = Generated(51, tariff=shipped(tariff))
    now = facts.closed + timedelta(days=150)
    stack = await new_stack(first_gas_day=facts.first, tariff=tariff)
    stack.start()
    later_prices = f.prices("2024-04-09", "2024-09-30", revision=9)
    late = [
        m for n, m in enumerate(facts.messages) if n % 9 == 0 and m[0].endswith(("reads", "ments"))
    ]
    early = [message for message in facts.everything if message not in late] + later_prices
    await stack.feed(early, now)
    before = stack.ledger()
    stack.cli("export", "--month", facts.month, "--out", stack.directory / "before")

    assert "No month" in stack.cli("archive")
    assert "2024-02, 2024-03, 2024-04" in stack.cli("archive", "--retention-months", 3)
    assert redis.Redis.from_url(redis_url).keys(f"citygate:{stack.prefix}:*:reads:*") == []
    stack.cli("export", "--month", facts.month, "--out", stack.directory / "after")
    for path in (stack.directory / "before").iterdir():
        assert path.read_text() == (stack.directory / "after" / path.name).read_text()
    assert "from daily totals; all agree" in stack.cli("verify", facts.month)

    await stack.feed(late)
    assert stack.ledger(facts.month) == {
        k: v for k, v in before.items() if k[2].startswith(facts.month)
    }
    assert "citygate restore 2024-03" in str(stack.open_alerts("archived_month"))
    stack.cli("restore", facts.month)
    await stack.settled()
    right = settled_months(early + late, facts.first, now, facts.tariff, stack.decisions())
    assert stack.ledger() == ledger_of(right) != before
    assert stack.open_alerts("archived_month") == []
    assert "not archived" in stack.cli("restore", facts.month, code=2)
