"""A running `runoff review`, and its page in Chromium."""

import subprocess
import sys
from contextlib import contextmanager


@contextmanager
def review_of(root, *arguments):
    """Its address."""
    command = [sys.executable, "-m", "runoff", "review", "--no-browser", "--workspace", root]
    with subprocess.Popen([*command, *arguments], stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.terminate()


@contextmanager
def opened(browser, address):
    """The page, which must raise no error or dialog, and ask nothing of any other server."""
    page, faults = browser.new_context(viewport={"width": 1440, "height": 900}).new_page(), []
    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: faults.append(dialog.message) or dialog.dismiss())
    own = address.split("?")[0]
    page.on("request", lambda asked: asked.url.startswith(own) or faults.append(asked.url))
    page.goto(address)
    settled(page)
    yield page
    page.context.close()
    assert faults == []


def settled(page):
    page.wait_for_selector("body:not([aria-busy])", timeout=120_000)


def press(page, id):
    page.locator(f'[id="{id}"]').click()
    settled(page)


def enter(page, id, value):
    page.locator(f'[id="{id}"]').fill(value)
    page.keyboard.press("Enter")
    settled(page)


def choose(page, branch):
    page.get_by_role("button", name=branch).first.click()
    settled(page)


def shown(page, figure="branch"):
    return float(page.get_attribute(f"[data-figure={figure}]", "data-exact"))
