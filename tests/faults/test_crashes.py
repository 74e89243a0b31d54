"""One test for each row of "If it dies here" in docs/architecture.md."""

import signal
from pathlib import Path

import pytest

from tests.faults.crashing import STEPS
from tests.months import Generated, jumbled, ledger_of
from tests.stack import eventually

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("step", STEPS)
async def test_dying_after_any_step_loses_nothing_and_bills_nothing_twice(
    new_stack, durable_kafka, step
):
    facts = Generated(11)
    stack = await new_stack(first_gas_day=facts.first, worker_id="only")
    stack.publish([*jumbled(facts.everything, facts.random), ("meter-reads", b"{")])
    if step == "buffering reads":
        # Repeats of one read make it a backlog, in which the first batch holds all that matters.
        stack.publish([next(m for m in facts.everything if m[0] == "meter-reads")] * 90_000)
    stack.tick(facts.closed)
    variables = {"CRASH_AFTER": step, "PYTHONPATH": str(ROOT)}
    doomed = stack.start(module="tests.faults.crashing", variables=variables)
    assert await eventually(doomed.poll, "the crash") == -signal.SIGKILL, stack.logs()

    stack.start()
    await stack.settled()
    assert stack.ledger() == ledger_of(facts.settle())
    assert {entry["revision"] for entry in stack.entries()} == {1}
    assert len({letter["dead_letter_id"] for letter in stack.records("gas.ops.dead-letters")}) == 1


def test_the_table_in_the_docs_has_a_row_for_each_step():
    table = (ROOT / "docs" / "architecture.md").read_text().lower()
    assert [step for step in STEPS if f"| {step} " not in table] == []
