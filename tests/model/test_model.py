"""Short runs of the model test. `make chaos` has the long one."""

import pytest

from tests.model.trial import STEPS, Trial

EVERY_STEP = [
    *("enter_by_hand", "enter_by_hand", "trade_by_offer"),
    *("facts_change", "archive", "facts_change", "enter_by_hand", "days_pass", "restore"),
    *("facts_change", "archive", "apply_tariff", "restart", "correct_the_archive"),
    *("set_review", "days_pass", "rebuild", "approve", "restore_backup", "restore", "close"),
    *("desk_work", "facts_change", "repair"),
]


def test_the_short_run_takes_every_kind_of_step():
    assert set(EVERY_STEP) == set(STEPS)


@pytest.mark.timeout(420)
@pytest.mark.parametrize(("seed", "steps"), [(101, EVERY_STEP), (102, 14)], ids=["each", "drawn"])
async def test_a_random_history_is_billed_as_settle_has_it(
    durable_kafka, redis_url, tmp_path, seed, steps
):
    counts = await Trial(durable_kafka.address, redis_url, tmp_path, seed).run(steps)
    assert counts["lines compared"] > 1000
