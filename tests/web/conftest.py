import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.conftest import lacking
from tests.harness import TIMEOUT_S

expect.set_options(timeout=1000 * TIMEOUT_S)


# Not for the whole run: while Playwright is open, its event loop keeps any other from starting.
@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        lacking("this needs Chromium: apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def complaints():
    """The browser's errors and warnings. A test that causes some must take them out."""
    return []


@pytest.fixture
def page(browser, complaints):
    def note(message):
        if message.type in ("error", "warning"):
            complaints.append(message.text)

    def check(request):
        if not request.url.startswith(("http://127.0.0.1:", "http://localhost:")):
            complaints.append(f"a request to {request.url}")

    with browser.new_context() as context:
        page = context.new_page()
        page.set_default_timeout(1000 * TIMEOUT_S)
        page.on("console", note)
        page.on("pageerror", lambda error: complaints.append(error.stack))
        page.on("request", check)
        yield page
        assert complaints == []
