from decimal import Decimal

import pytest

from citygate.errors import ArchivedError
from citygate.reports import wording
from citygate.reports.explain import explain
from citygate.reports.settled import NotFoundError, settled_month
from citygate.reports.working import working
from citygate.tariffs.loading import SHIPPED, shipped
from tests.months import Generated, mixed_tariff
from tests.reports.live import nomination, november, price, read, worked_example


async def explained(source, account_id="A", period="2022-12-23", most_reads=None):
    settled = await settled_month(source, period[:7])
    return await explain(source, settled, account_id, period, most_reads)


async def test_the_worked_example_step_by_step():
    (line,) = (await explained(worked_example())).lines
    assert [(step.title, step.result) for step in line.steps] == [
        ("Usage", "10,000 therms"),
        ("Adjusted usage", "10,100 therms"),
        ("Delivered", "8,300 therms"),
        ("Imbalance", "1,800 therms deficiency"),
        ("Cashed out or carried", "1,800 therms cashed out"),
        ("First 10% of adjusted usage", "ESCO pays $328.25"),
        ("10% to 15% of adjusted usage", "ESCO pays $180.54"),
        ("15% to 20% of adjusted usage", "ESCO pays $106.52"),
        ("Amount", "ESCO pays $615.31"),
    ]
    assert line.steps[6].working == (
        "The mean midpoint of niagara $3.10 and dominion_south $2.90 is $3.00/Dth; plus $0.25 "
        "transportation, times 110%, that is $3.575/Dth. 505 therms × $0.357500/therm."
    )
    first, second = line.steps[5].rests_on[0], line.steps[6].rests_on[0]
    assert (first.basis, first.why) == ("Leaf 127.32", None)
    assert second.basis == "assumed" and "ends after the first tier" in second.why


@pytest.mark.parametrize("name", [*SHIPPED, "mixed"])
def test_every_working_ends_in_its_amount_and_cites_every_rule_as_it_is_marked(name):
    tariff, kinds = mixed_tariff() if name == "mixed" else shipped(name), set()
    for seed in range(3):
        for line in Generated(seed, tariff=tariff).settle()[0].lines:
            detail = line.detail()
            steps = working(line.kind, detail, line.amount, tariff.for_month("2024-03"))
            cited = {each.rule: each.basis for step in steps for each in step.rests_on}
            assert cited == detail["basis"]
            assert line.amount is None or steps[-1].result == wording.who_pays(line.amount)
            assert not [step for step in steps if "None" in step.working + step.title]
            kinds.add(line.kind)
    assert kinds == set(wording.KINDS) or name != "mixed"


async def test_revisions_say_what_changed():
    source = worked_example()
    source.publish(price("niagara", "2022-12-23", "4.10", revision=2))
    source.publish(read("P1", "2022-12-23", 8300))
    first, second, third = (await explained(source)).lines[0].revisions
    assert first.changes == []
    changed = {each.figure: (each.before, each.after) for each in second.changes}
    assert changed["niagara midpoint"] == ("$3.10/Dth", "$4.10/Dth")
    assert "Usage" not in changed
    changed = {each.figure: (each.before, each.after) for each in third.changes}
    assert changed["Usage"] == ("10,000 therms", "8,300 therms")
    assert (third.amount, third.delta) == (0, -second.amount)


async def test_a_held_line_names_what_it_lacks_and_keeps_what_it_booked():
    source = worked_example()
    source.publish(price("niagara", "2022-12-23", None, revision=2, void=True))
    (line,) = (await explained(source)).lines
    assert (line.status, line.amount, line.computed) == ("held", Decimal("615.31"), None)
    assert "niagara midpoint for 2022-12-23" in line.note and "$615.31" in line.note


async def test_a_day_that_is_not_booked_is_a_preview():
    (line,) = (await explained(worked_example("2022-12-24T13:59:59-05:00"))).lines
    assert (line.status, line.amount, line.computed) == ("provisional", 0, Decimal("615.31"))
    assert "2022-12-24 14:00 EST" in line.note and line.revisions == []


async def test_the_month_end_is_previewed_on_the_days_booked_so_far():
    source = worked_example()
    source.publish(nomination("A", "2022-12-23", 10_000, revision=2))
    (line,) = (await explained(source, period="2022-12")).lines
    assert (line.kind, line.status, line.amount) == ("month_end_cashout", "provisional", 0)
    assert line.computed == Decimal("32.50")


async def test_a_ledger_that_is_behind_is_never_passed_off_as_current():
    source = worked_example()
    source.publish(read("P1", "2022-12-23", 11_000), book=False)
    (line,) = (await explained(source)).lines
    assert (line.status, line.amount) == ("pending", Decimal("615.31"))
    assert "catch up" in line.note


async def test_a_withdrawn_line_keeps_its_history():
    source = worked_example()
    point = {"service_point_id": "P1", "start": "2022-12-23", "revision": 2}
    source.publish(("enrollments", {**point, "account_id": "B", "service_class": 3}))
    (line,) = (await explained(source)).lines
    assert line.steps[0].working == "The line no longer applies."
    assert [each.amount for each in line.revisions] == [Decimal("615.31"), 0]


async def test_estimates_come_first_among_the_reads_and_are_marked():
    source = november()
    settled = await settled_month(source, "2024-11")
    day = next(e for e in settled.month.account_days if 0 < e.estimated_points < e.points)
    whole = await explained(source, day.account_id, str(day.gas_day))
    assert sum(each.therms for each in whole.reads) == day.usage_therms
    short = await explained(source, day.account_id, str(day.gas_day), most_reads=1)
    table = short.reads_table(settled.books.tariff.zone)
    assert table.rows[0][2].startswith("Estimated")
    assert table.note.startswith(f"The first 1 of {day.points}")


async def test_archived_reads_do_not_hide_the_working():
    async def archived(*_):
        raise ArchivedError("2022-12")

    source = worked_example()
    source.points = archived
    explanation = await explained(source)
    assert explanation.lines[0].steps and "citygate restore 2022-12" in explanation.reads_missing


@pytest.mark.parametrize("asked", [("B", "2022-12-23"), ("A", "2022-12-01"), ("A", "2021-01")])
async def test_what_the_books_lack_is_an_error(asked):
    with pytest.raises(NotFoundError):
        await explained(worked_example(), *asked)
