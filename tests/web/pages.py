"""Working the console as an operator would."""

from playwright.sync_api import expect

from tests.support import until


def open_console(browser, process):
    line = next(line for line in process.stderr if line.startswith("Console: "))
    page = browser.new_page()
    page.goto(line.split()[1])
    return page


def open_screen(page):
    with page.expect_popup() as popup:
        page.click("#screen-link")
    expect(page.locator("#screen-link")).to_contain_text("✓")
    return popup.value


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def arm_until(page, condition):
    """Arming is refused until the signal has been measured, and a busy machine may disarm."""

    def attempt():
        page.evaluate("document.getElementById('arm').click()")  # nothing, if it is disabled
        page.wait_for_timeout(200)
        return condition()

    until(attempt, 120)


def drag(page, handle, to):
    """Leaves the button down."""
    page.locator(f"#{handle}-value").hover()
    box = page.locator("#histograms .axis").bounding_box()
    page.mouse.down()
    page.mouse.move(box["x"] + to * box["width"], box["y"], steps=4)
