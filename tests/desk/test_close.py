"""Every entry is on exactly one statement, and an issued statement never changes."""

import re
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor
from datetime import date

import pytest
from confluent_kafka import TopicPartition

from citygate.reports.statement import write_statements
from citygate.rules.calendar import days_from
from tests import facts as f
from tests.desk.statements import check_statements, statements
from tests.months import costs, rows
from tests.reports.live import november

AFTER_JANUARY, AFTER_FEBRUARY = "2024-02-07T00:00:00-05:00", "2024-03-08T00:00:00-05:00"


def two_months():
    messages = [*f.steady_january(), *costs("2024-01"), *costs("2024-02")]
    messages += f.prices("2024-02-01", "2024-03-31")
    for day in days_from(date(2024, 2, 1), date(2024, 3, 7)):
        messages += [f.read("1", day, 1000), f.nominate(day, 1000, "A")]
    return [*messages, f.enroll("2", "B", end="2024-01-31", revision=2)]


async def test_two_closes_with_a_correction_and_a_rebuild_between(
    new_stack, durable_kafka, tmp_path
):
    stack = await new_stack(first_gas_day="2024-01-01", issuer="Example Gas")
    stack.start()

    def close(month, out="first", *flags, **options):
        return stack.cli("close", month, "--out", tmp_path / out, *flags, **options)

    await stack.feed([m for m in two_months() if m[0] != "balancing-costs"], f.booked(31))
    assert "before its month-end" in close("2024-01", code=1)
    await stack.feed([], AFTER_JANUARY)
    assert "held for want of balancing-costs" in close("2024-01", code=1)
    await stack.feed(two_months())
    assert "2024-01 comes first" in close("2024-02", code=1)
    assert "2 statements; in all" in close("2024-01", stdin="n\n", code=1)
    assert not [
        name
        for name in stack.admin().list_topics(timeout=30).topics
        if name.startswith(stack.prefix) and "statements" in name
    ]

    with ThreadPoolExecutor() as pool:
        told = list(pool.map(lambda out: close("2024-01", out, "--yes"), ("first", "twin")))
    assert sum("Closed 2024-01" in each for each in told) == 1
    check_statements(stack, stack.entries())
    page = (tmp_path / "first" / "issued-statement-2024-01-B.html").read_text()
    assert all(
        words in page for words in ("2024-01-000002", "Example Gas", "2024-02-07", "$/therm")
    )
    (usage,) = rows(tmp_path / "first" / "issued-statement-2024-01-B.csv")
    assert usage == {
        "service_point_id": "2",
        "days": "31",
        "estimated_days": "0",
        "usage_therms": "31000.000",
    }

    await stack.feed([f.read("2", 9, 3000, revision=2)], AFTER_FEBRUARY)
    stack.stop()
    stack.cli("rebuild")
    stack.start()
    assert "through 2024-01" in stack.cli("status", "--wait", 90)
    count = len(stack.raw("gas.statements"))
    assert "already closed" in close("2024-01", "again")
    assert len(stack.raw("gas.statements")) == count
    for path in (tmp_path / "first").iterdir():
        assert path.read_bytes() == (tmp_path / "again" / path.name).read_bytes()
        assert path.read_bytes() == (tmp_path / "twin" / path.name).read_bytes()

    close("2024-02", "next", stdin="y\n")
    check_statements(stack, [each for each in stack.entries() if each["period"] < "2024-03"])
    last = statements(stack)[-1]
    assert last["account_id"] == "B" and last["total"] == last["adjustments"] != "0.00"
    assert "2024-01-09" in (tmp_path / "next" / "issued-statement-2024-02-B.html").read_text()

    # As if the command had died once the close was decided.
    before, admin = statements(stack), stack.admin()
    for deleted in admin.delete_records(
        [TopicPartition(f"{stack.prefix}gas.statements", 0, -1)]
    ).values():
        deleted.result(30)
    close("2024-02", "next")
    assert statements(stack) == before


async def test_statements_can_start_with_a_later_month(new_stack, durable_kafka, tmp_path):
    stack = await new_stack(first_gas_day="2024-01-01")
    stack.start()
    march = [*costs("2024-03"), f.enroll("1", "A", end="2024-03-07", revision=2)]
    await stack.feed([*two_months(), *march], "2024-04-09T00:00:00-04:00")
    earlier = {each["event_id"] for each in stack.entries() if each["period"] < "2024-02"}
    stack.cli("close", "2024-02", "--from", "2024-02", "--yes", "--out", tmp_path)
    await stack.feed([f.read("2", 9, 3000, revision=2)])
    assert "the next is 2024-03" in stack.cli("close", "2024-01", "--yes", code=1)
    stack.cli("close", "2024-03", "--yes", "--out", tmp_path)
    check_statements(stack, [each for each in stack.entries() if each["event_id"] not in earlier])


@pytest.mark.heavy
async def test_a_workbook_prints_on_a_few_pages(tmp_path):
    if not shutil.which("soffice"):
        pytest.skip("needs LibreOffice")
    book = (await write_statements(november(), "2024-11", tmp_path))[1]
    profile = f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}"
    subprocess.run(
        ["soffice", profile, "--headless", "--convert-to", "pdf", book], cwd=tmp_path, check=True
    )
    assert 1 <= len(re.findall(rb"/Type\s*/Page\b", book.with_suffix(".pdf").read_bytes())) <= 6
