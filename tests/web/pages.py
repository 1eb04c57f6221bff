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
    """To a value on the axis's linear part, which ends at 0.9; beyond that, in proportion. It lets go."""
    grip = page.locator(f"#{handle}-value")
    grip.hover()
    zero, half = (page.locator("#ticks path").nth(n).bounding_box() for n in (0, 1))
    line, held = page.locator(f"#{handle} path").bounding_box(), grip.bounding_box()
    beside = held["x"] + held["width"] / 2 - line["x"] - line["width"] / 2
    page.mouse.down()
    page.mouse.move(
        zero["x"] + zero["width"] / 2 + 2 * to * (half["x"] - zero["x"]) + beside, zero["y"], steps=4
    )
    page.mouse.up()
