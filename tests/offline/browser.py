"""Pages in a real browser."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def chromium():
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (program := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    sync_api.expect.set_options(timeout=30_000)
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@contextmanager
def opened(report):
    """Yields the tab once every chart is drawn, and fails if a script does."""
    with chromium() as browser:
        tab, errors = browser.new_page(bypass_csp=True), []
        tab.on("pageerror", errors.append)
        tab.goto(report.as_uri())
        for chart in tab.locator(".chart").all():
            chart.locator(".legendtext").first.wait_for()
        yield tab
    assert errors == []


@contextmanager
def dashboard(browser, url, tolerating=None, **options):
    """Yields the tab, and fails on a console error, a dialog or a request to any other server."""
    faults = []
    with browser.new_context(**options) as context:
        tab = context.new_page()
        tab.on("pageerror", lambda error: faults.append(error.stack))
        tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
        tab.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda request: request.url.startswith(f"{url}/") or faults.append(request.url))
        tab.goto(url)
        yield tab
    assert [fault for fault in faults if not (tolerating and tolerating in fault)] == []
