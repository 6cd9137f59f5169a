"""A running `runoff review`, and its page in Chromium."""

import subprocess
import sys
from contextlib import contextmanager

from tests.processes import PATIENCE


@contextmanager
def review_of(root, *arguments):
    """Its address."""
    command = [sys.executable, "-m", "runoff", "review", "--no-browser", "--workspace", root]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


def new_page(browser, **options):
    """Whatever it waits for is a condition, so a busy machine only makes it wait longer."""
    context = browser.new_context(**options)
    context.set_default_timeout(PATIENCE * 1000)
    return context.new_page()


@contextmanager
def opened(browser, address):
    """The page, which must raise no error or dialog, and ask nothing of any other server."""
    page, faults = new_page(browser, viewport={"width": 1366, "height": 700}), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    own = address.split("?")[0]
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    page.goto(address)
    settled(page)
    yield page
    page.context.close()
    assert faults == []


def settled(page):
    page.wait_for_selector("body:not([aria-busy])")


def follow(page, link):
    """The tab that a link opens, which exists long before its page has been read."""
    with page.context.expect_page() as opening:
        page.get_by_text(link).click()
    opening.value.wait_for_url(lambda url: url != "about:blank", wait_until="load")
    return opening.value


def press(page, id):
    page.locator(f'[id="{id}"]').click()
    settled(page)


def enter(page, id, value):
    page.locator(f'[id="{id}"]').fill(value)
    page.keyboard.press("Enter")
    settled(page)


def paste(page, id, text):
    page.evaluate("text => navigator.clipboard.writeText(text)", text)
    page.locator(f'[id="{id}"]').focus()
    page.keyboard.press("Control+v")
    settled(page)


def copied(page, id):
    """A table as Excel would get it: the cells of each row, under the first."""
    page.locator(f".copy:has(+ #{id}), #{id} .copy").click()
    settled(page)
    lines = page.evaluate("navigator.clipboard.readText()").splitlines()
    return {name: cells for name, *cells in (line.split("\t") for line in lines)}


def add(page, noun, **fields):
    """An adjustment or an event."""
    press(page, "tab-adjustments")
    for name, value in fields.items():
        page.fill(f"#{noun}s-new [name={name}]", value)
    press(page, f"add-{noun}")


def save(page, reason):
    """Each change has the reason, and its number. Gives the changes as the page words them."""
    press(page, "save")
    changes = page.locator("#reasons label").all_inner_texts()
    for number in range(len(changes)):
        page.fill(f"#reason-{number}", f"{reason} {number}")
    press(page, "write")
    return changes


def close_again(page):
    press(page, "close")
    page.wait_for_selector('#outcome:not(:empty):not(:text-is("Closing…"))')
    assert "Published" in page.inner_text("#outcome"), page.inner_text("#progress")


def choose(page, branch):
    page.get_by_role("button", name=branch).first.click()
    settled(page)


def shown(page, figure="branch"):
    return float(page.get_attribute(f"[data-figure={figure}]", "data-exact"))
