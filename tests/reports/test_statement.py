from decimal import Decimal
from io import BytesIO
from zipfile import ZipFile

import openpyxl

from citygate.reports.settled import settled_month
from citygate.reports.statement import write_statements
from citygate.reports.statement.corrections import corrections_in
from citygate.reports.statement.figures import statement_of
from citygate.reports.statement.layout import draft, layout, standing_note
from citygate.reports.statement.names import file_stem
from citygate.reports.statement.page import as_html
from citygate.reports.statement.workbook import as_xlsx
from tests.months import expected_ledger
from tests.reports.live import NOVEMBER, nomination, november, read, worked_example


async def statement(source, account_id, month):
    settled = await settled_month(source, month)
    return statement_of(settled, account_id, await corrections_in(source, month))


async def test_each_statement_adds_up_to_the_ledger(tmp_path):
    source, ledger = november(), expected_ledger(NOVEMBER)
    assert len(await write_statements(source, "2024-11", tmp_path)) == 6
    for account_id in ("ESCO-A", "ESCO-B", "ESCO-C"):
        total = sum(amount for key, amount in ledger.items() if key[1] == account_id)
        tables = layout(await statement(source, account_id, "2024-11"))
        assert sum(row[2] for row in tables.charges.rows) == total
        itemised = [row[7] for row in tables.days.rows] + [row[2] for row in tables.lines.rows]
        assert sum(itemised) == total
        delivered, used, cashed, carried, bought, sold = (row[1] for row in tables.balance.rows)
        assert delivered - used - cashed == carried
        assert carried + bought - sold == tables.balance.total[1]

        stem = tmp_path / f"statement-2024-11-{account_id}"
        html = stem.with_suffix(".html").read_text()
        assert f"ESCO pays ${total:,}" in html and "assumed, not filed" in html
        assert html.count("ESCO-") == html.count(account_id)
        summary = openpyxl.load_workbook(stem.with_suffix(".xlsx"))["Summary"]
        assert [Decimal(str(row[2])) for row in summary.values if row[0] == "Total"] == [total]


async def test_a_workbook_holds_the_exact_digits():
    content = as_xlsx(draft(await statement(worked_example(), "A", "2022-12")))
    assert b"<v>615.31</v>" in ZipFile(BytesIO(content)).read("xl/worksheets/sheet1.xml")


async def test_text_from_feeds_stays_text():
    source = november(names={"ESCO-B": "<b>B\uffff", "T2": "=1+1", "T6": "#REF!"})
    figures = await statement(source, "<b>B\uffff", "2024-11")
    assert b"<b>" not in as_html(draft(figures))
    book = openpyxl.load_workbook(BytesIO(as_xlsx(draft(figures))))
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}
    assert "'=1+1" in [row[0] for row in book["Trades"].values]


def test_file_names_are_safe_and_distinct_for_any_ids():
    ids = ["a", "A", "a/b", "a_b", "a?b", "..", "../x", "CON", "é", "e\u0301", "x" * 128, "x" * 127]
    stems = [file_stem("2024-11", each, ids) for each in ids]
    assert len({stem.lower() for stem in stems}) == len(ids)
    for stem in stems:
        assert stem.isascii() and len(stem) < 120 and "/" not in stem and ".." not in stem


async def test_a_statement_with_held_lines_says_that_it_is_incomplete():
    figures = await statement(november(without=["balancing-costs"]), "ESCO-A", "2024-11")
    assert not figures.closed
    assert "1 line held for want of balancing-costs for 2024-11" in standing_note(figures)


async def test_corrections_are_shown_apart_in_the_month_that_booked_them():
    source = worked_example()
    source.publish(nomination("A", "2023-01-02", 0), now="2023-01-10T12:00:00-05:00")
    source.publish(read("P1", "2022-12-23", 9900), now="2023-01-11T12:00:00-05:00")
    january = await statement(source, "A", "2023-01")
    december = await statement(source, "A", "2022-12")
    assert [(each.period, each.revision) for each in january.corrections] == [("2022-12-23", 2)]
    assert january.corrections_total == december.total - Decimal("615.31") < 0
    assert january.total == 0 and december.corrections == []


async def test_a_first_entry_is_a_correction_only_after_its_month_has_closed():
    # The clock has jumped past the deadline, so all of November is booked on 6 December.
    source = november(without=["pipeline-penalties"])
    source.publish(nomination("ESCO-A", "2024-12-01", 5000))
    assert await corrections_in(source, "2024-12") == []

    penalty = {"penalty_id": "P", "gas_day": "2024-11-23", "direction": "deficiency", "amount": 70}
    source.publish(("pipeline-penalties", penalty), now="2024-12-09T09:00:00-05:00")
    late = await corrections_in(source, "2024-12")
    assert {(each.kind, each.revision) for each in late} == {("pipeline_penalty", 1)}
    assert sum(each.delta for each in late) == 70


async def test_a_restatement_before_its_month_ended_is_not_listed_again_in_the_next():
    source = worked_example()
    source.publish(
        nomination("A", "2023-01-01", 0),
        read("P1", "2022-12-23", 9900),
        now="2023-01-02T12:00:00-05:00",
    )
    assert [each.revision for each in source.entries if each.kind == "daily_cashout"][-1] == 2
    january = await statement(source, "A", "2023-01")
    assert january.corrections == []
    assert b"Draft statement" in as_html(draft(january)) and b"Subtotal" not in as_html(
        draft(january)
    )
