import pytest
from playwright.async_api import expect

from citygate.errors import UnreachableError
from tests.console.routes import ODD_ID, trouble_with
from tests.reports.live import CLOSED, Live, november, price, read, worked_example

expect.set_options(timeout=30_000)


async def opened(browser, client, path="/", width=1440):
    """A page, and a list of all that goes wrong on it."""
    base, faults = str(client.base_url).rstrip("/"), []
    page = await browser.new_page(base_url=base, viewport={"width": width, "height": 900})
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(error))
    page.on("request", lambda sent: sent.url.startswith(f"{base}/") or faults.append(sent.url))
    await page.goto(path)
    return page, faults


async def assert_shows(page, heading):
    await expect(page.locator("h1")).to_contain_text(heading)
    await page.wait_for_load_state()
    overflow = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
    assert await page.evaluate(overflow) == 0, heading
    assert await page.locator("main img, body > :not(.bar) img").count() == 0


@pytest.mark.parametrize("width", [1440, 360])
async def test_a_tour_of_every_page_with_an_awkward_id(serve, browser, width):
    source = november("2024-12-03T09:00:00-05:00", names={"ESCO-B": ODD_ID, "meter error": ODD_ID})
    source.state = trouble_with(ODD_ID)
    page, faults = await opened(browser, serve(source), width=width)
    await assert_shows(page, "Pool, November 2024")
    await page.get_by_role("link", name=ODD_ID).click()
    await assert_shows(page, f"{ODD_ID}, November 2024")

    async with page.expect_download() as download:
        await page.get_by_text("Download xlsx").click()
    assert (await download.value).suggested_filename.startswith("statement-2024-11-_img_src")
    await page.get_by_text("Printable statement").click()
    await assert_shows(page, f"Draft statement for {ODD_ID}")
    await expect(page.locator(".due")).to_have_css("font-weight", "700")
    await page.go_back()

    await page.get_by_role("link", name="2024-11-23").first.click()
    await assert_shows(page, "gas day 2024-11-23")
    await expect(page.locator(".due").first).to_have_text("Company pays $371.79")
    await expect(page.get_by_text("Type II surplus, tier 1: Leaf 127.35")).to_be_visible()

    await page.get_by_role("link", name="Trading").click()
    await assert_shows(page, "Trading")
    await page.get_by_label("Quantity").fill("1")
    await page.get_by_role("button", name="Check").click()
    await expect(page.locator("#verdict")).to_contain_text("It would be accepted.")

    await page.get_by_role("link", name="Operations").click()
    await assert_shows(page, "Operations")
    await expect(page.get_by_text("Down: fees")).to_be_visible()
    assert faults == []


async def test_the_heat_map_follows_the_books_without_a_reload(serve, browser):
    source = worked_example()
    page, faults = await opened(browser, serve(source))
    await page.evaluate("window.loadedOnce = true")
    await page.locator("details.card summary").click()
    cell = page.locator(".heat td a")
    await expect(cell).to_have_text("−18")

    source.publish(read("P1", "2022-12-23", 11_000, source="estimate"))
    source.publish(read("P1", "2022-12-23", None, source="amr", void=True))
    await expect(cell).to_have_text("−25e")
    source.publish(price("niagara", "2022-12-23", None, revision=2, void=True))
    await expect(cell).to_have_text("−25He")
    await expect(page.locator("details.card table")).to_be_visible()
    assert await page.evaluate("window.loadedOnce") and faults == []


async def test_an_empty_console_fills_in_and_says_when_it_is_cut_off(serve, browser):
    source = Live([], "2024-11-01", CLOSED)
    page, _ = await opened(browser, serve(source))
    await assert_shows(page, "No gas days yet")
    source.publish(*november().messages)
    await assert_shows(page, "Pool, November 2024")

    source.failure = UnreachableError("Redis does not answer.")
    await expect(page.get_by_role("status")).to_have_text("Not updating")
    source.failure = None
    await expect(page.get_by_role("status")).to_have_text("Live")


async def test_an_update_leaves_a_half_typed_trade_alone(serve, browser):
    source = november("2024-12-01T13:00:00-05:00")
    page, _ = await opened(browser, serve(source), "/trading")
    await page.get_by_label("Quantity").fill("12")
    source.publish(now="2024-12-01T14:00:00-05:00")
    await expect(page.locator(".value").first).to_have_text("Open")
    await expect(page.get_by_label("Quantity")).to_have_value("12")


async def test_an_esco_signs_in_where_it_was_going(serve, browser):
    client = serve(november(), "supplier-0123456789=ESCO-B")
    page, _ = await opened(browser, client, "/trading?month=2024-11", width=360)
    await assert_shows(page, "Sign in")
    await page.get_by_label("Token").fill("supplier-0123456789")
    await page.get_by_role("button", name="Sign in").click()
    await assert_shows(page, "Trading, November 2024")
    await expect(page.get_by_role("status")).to_have_text("Live")
    assert "ESCO-A" not in await page.content() and "Operations" not in await page.content()
    await page.get_by_role("button", name="Sign out").click()
    await assert_shows(page, "Sign in")


@pytest.mark.parametrize("width", [1440, 360])
async def test_the_heat_map_opens_on_today_and_a_long_name_clips_nothing(serve, browser, width):
    source = november("2024-11-26T12:00:00-05:00", names={"ESCO-B": ODD_ID})
    page, _ = await opened(browser, serve(source), width=width)
    await assert_shows(page, "Pool")
    await expect(page.locator(".heat .today")).to_be_in_viewport(ratio=1)
    if width > 900:
        await expect(page.locator(".heat .pool td").last).to_be_in_viewport(ratio=1)


@pytest.mark.parametrize(
    "path", ["/trading?month=2024-11", "/account?account_id=ESCO-B&month=2024-11"]
)
async def test_on_a_phone_a_trades_decision_is_on_the_screen(serve, browser, path):
    page, _ = await opened(browser, serve(november()), path, width=360)
    cells = await page.get_by_role("cell", name="rejected").all()
    boxes = [await cell.bounding_box() for cell in cells]
    assert boxes and all(box["x"] + box["width"] <= 360 for box in boxes)
