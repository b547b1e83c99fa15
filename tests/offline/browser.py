"""A report in a real browser."""

import shutil
from contextlib import contextmanager

import pytest


@contextmanager
def opened(report):
    """Yields the tab once every chart is drawn, and fails if a script does."""
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    with sync_api.sync_playwright() as playwright:
        tab, errors = playwright.chromium.launch(executable_path=chromium).new_page(bypass_csp=True), []
        tab.on("pageerror", errors.append)
        tab.goto(report.as_uri())
        for chart in tab.locator(".chart").all():
            chart.locator(".legendtext").first.wait_for()
        yield tab
    assert errors == []
