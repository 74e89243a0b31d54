"""One whole day and a month's end in Chromium, as the operator and two suppliers.

With SCREENSHOTS set to a folder, it saves each page there.
"""

import os
import re
from datetime import timedelta
from pathlib import Path

import pytest
from playwright.async_api import expect

from tests import facts as f
from tests.console.routes import TOKENS
from tests.console.test_browser import assert_shows, opened
from tests.months import costs


class Person:
    def __init__(self, name, page, faults):
        self.name, self.page, self.faults = name, page, faults

    async def sees(self, heading, *texts):
        await assert_shows(self.page, heading)
        for text in texts:
            await expect(self.page.locator("main")).to_contain_text(text)
        if folder := os.environ.get("SCREENSHOTS"):
            path = Path(folder, f"{len(list(Path(folder).iterdir())):02}-{self.name}.png")
            await self.page.screenshot(path=path, full_page=True)

    async def press(self, name, role="button"):
        await self.page.get_by_role(role, name=name, exact=True).first.click()

    async def fill(self, **fields):
        for name, value in fields.items():
            field = self.page.locator(f"[name={name}]:visible").first
            is_choice = await field.evaluate("each => each.tagName == 'SELECT'")
            await (field.select_option(value) if is_choice else field.fill(value))


async def signed_in(browser, client, name, width):
    person = Person(name, *await opened(browser, client, width=width))
    await person.fill(token=TOKENS[name])
    await person.press("Sign in")
    return person


@pytest.mark.timeout(420)
async def test_the_last_day_of_january_and_its_close(live, durable_kafka, browser):
    stack, client, *_ = await live(review_limit=1000)
    month = [
        e for e in f.steady_january() if e not in (f.read("1", 30, 1000), f.read("1", 31, 1000))
    ]
    month.remove(f.nominate(31, 1030, "B"))
    refused = f.nominate(31, 1030, "B", unit="therms?")
    await stack.feed([*month, refused, *costs("2024-01")], f.booked(31) - timedelta(hours=3))
    desk, a, b = [
        await signed_in(browser, client, *each)
        for each in (("desk", 1440), ("A", 390), ("B", 1100))
    ]

    await desk.sees("gas day 2024-01-31", "not ready", "3 h 00 min")
    await desk.press("Operations", "link")
    await desk.page.get_by_role("link", name="gas.nominations/").click()
    await desk.sees("Mend", "unit")
    box = desk.page.get_by_label("The message")
    await box.fill((await box.input_value()).replace("therms?", "therm"))
    await desk.press("Preview")
    await desk.sees("Preview", "daily_cashout/B/2024-01-31")
    await desk.press("Confirm")
    await desk.sees("Audit", "Done.")

    await desk.page.goto("/enter?input=ofo-notices")
    await desk.fill(
        notice_id="OFO-9", type="II", first_gas_day="2024-02-03", last_gas_day="2024-02-04"
    )
    await desk.sees("Enter ofo-notices")
    await desk.press("Preview")
    await desk.press("Confirm")
    await a.sees("Today, A", "OFO-9", "gas day 2024-01-31: was due 1 Feb 2024, 10:00")

    await a.page.get_by_role("link", name="Enter the read").last.click()
    await a.fill(quantity="1000", unit="dth")
    await a.sees("Enter a manual read", "No such fact stands")
    await a.press("Preview")
    await a.sees("Preview", "daily_cashout/A/2024-01-31")
    form = await a.page.locator("main form").evaluate("e => Object.fromEntries(new FormData(e))")
    await a.press("Confirm")
    twice = await a.page.request.post(
        "/confirm", form=form, headers={"sec-fetch-site": "same-origin"}
    )
    assert twice.ok and sum("entered_by" in e for e in stack.records("gas.meter-reads")) == 1

    await stack.feed([], f.booked(31))
    await desk.press("Review", "link")
    await desk.sees("Review", "daily_cashout/A/2024-01-31")
    await desk.page.goto("/enter?service_point_id=1&gas_day=2024-01-31&source=manual")
    await expect(desk.page.locator("[name=quantity]")).to_have_value("1000")
    await a.page.goto("/enter")
    file = {
        "name": "mine.csv",
        "mimeType": "text/csv",
        "buffer": b"Meter,Gas Day,Therms\n1,2024-01-31,5000\n",
    }
    await a.page.get_by_label("File", exact=True).set_input_files(file)
    await a.press("Preview the file")
    await a.press("Confirm")
    await a.sees("Audit")
    await desk.fill(quantity="4500", unit="therm")
    await desk.press("Preview")
    await desk.sees("Preview", "has changed since you saw it", "quantity 5000")
    await desk.press("Confirm")
    await desk.sees("Audit")
    await stack.settled()
    await desk.press("Review", "link")
    await desk.press("Approve all that are shown")
    await desk.sees("Review", "Done.")

    await desk.press("Today", "link")
    await desk.page.get_by_text("Waive a day's read fee").click()
    await desk.fill(gas_day="2024-01-30", reason="Our modem")
    await desk.press("Preview the waivers")
    await desk.sees("Preview", "-25.00")
    await desk.press("Confirm")
    await desk.press("Operations", "link")
    await desk.press("Acknowledge", "link")
    await desk.fill(reason="Known")
    await desk.press("Acknowledge")
    await desk.sees("Operations", "Acknowledged by desk: Known")

    await stack.feed([], "2024-02-01T16:00:00-05:00")
    await b.page.goto("/trading?month=2024-01")
    await b.page.get_by_text("Post what you want").click()
    await b.page.get_by_label("How much").fill("500")
    await b.press("Post")
    await a.page.goto("/trading?month=2024-01")
    await a.sees("Trading", "B wants to sell 500 therm")
    await a.fill(seller="B", quantity="300")
    await a.press("Preview an offer")
    await a.sees("Preview", "month_end_cashout/A/2024-01")
    await a.press("Confirm")
    await b.press("Today", "link")
    await b.sees("Today, B", "An offer waits for your answer")
    await b.page.get_by_text("An offer waits").click()
    await b.press("Confirm")
    await b.sees("Preview", "It would be accepted")
    await b.press("Confirm")
    await b.sees("Trading", "accepted")
    await a.sees("Trading", "accepted")
    decision = await a.page.get_by_role("cell", name="accepted").bounding_box()
    assert decision["x"] + decision["width"] < 390

    await a.page.goto("/explain?account_id=A&period=2024-01-31")
    await a.sees("gas day 2024-01-31", "Entered by hand")
    await a.press("1", "link")
    await a.sees("Point 1", "$25.00")

    await stack.feed([], "2024-02-07T00:00:00-05:00")
    await desk.press("Today", "link")
    await desk.press("Preview the close")
    await desk.sees("Close 2024-01", "2024-01-000002")
    await desk.press("Close 2024-01")
    await desk.sees("Audit", "Closed 2024-01")
    await b.page.goto("/account?account_id=B&month=2024-01")
    async with b.page.expect_download() as download:
        await b.press("as xlsx", "link")
    await b.press("Show Dth", "link")
    await b.sees("B, January 2024", "Dth")
    await b.press("Check", "link")
    await b.page.get_by_label("Bill", exact=True).set_input_files(
        await (await download.value).path()
    )
    await b.press("Check the bill")
    await b.sees("Check", "Every line agrees")

    assert len(stack.records("gas.statements")) == 2 and not stack.open_alerts("dead_letters")
    faults = [str(each) for person in (desk, a, b) for each in person.faults]
    assert [each for each in faults if not re.search(r"status of 40[19]|^\[DOM", each)] == []
