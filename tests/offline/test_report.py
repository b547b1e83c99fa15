import shutil

import plotly.graph_objects as go
import pytest

from knockon_offline.report import Page, Table, print_table
from tests.offline.browser import opened

HOSTILE = "<img src=x onerror=alert(1)></script><b>R&amp;D</b>"


def test_cells_are_formatted_and_figures_aligned():
    table = Table("", ["Train", "Wait", "Riders", "Range"], [["1A10", 2.456, 12000, "1.0 to 2.0"], ["2B", None, 3, ""]])
    assert table.cells() == [["1A10", "2.46", "12,000", "1.0 to 2.0"], ["2B", "-", "3", ""]]
    assert table.numeric() == [False, True, True, True]


def test_the_terminal_shows_markup_and_escape_codes_as_text(capsys):
    print_table(Table("[bold]Title", ["[red]Station"], [["[/x] :smile: \x1b[2J"]], note="[link=a]b"))
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("[bold]Title", "[red]Station", "[/x] :smile:", "[link=a]b"))
    assert "\x1b" not in printed


def test_a_browser_shows_users_text_as_text_and_fetches_nothing(tmp_path):
    sync_api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium") or shutil.which("google-chrome")):
        pytest.skip("Chromium is not installed")
    page = Page(HOSTILE, HOSTILE)
    page.key_figures({HOSTILE: HOSTILE})
    page.table(Table(HOSTILE, [HOSTILE] * 8, [[HOSTILE] * 8]))
    bars = go.Bar(x=[HOSTILE], y=[1], name=HOSTILE, showlegend=True, hovertemplate="%{x}<extra></extra>")
    page.figure(go.Figure(bars), HOSTILE)
    page.write(tmp_path / "report.html")

    with sync_api.sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=chromium).new_page(viewport={"width": 375, "height": 700})
        requests, errors = [], []
        tab.on("request", lambda request: requests.append(request.url))
        tab.on("pageerror", errors.append)
        tab.goto((tmp_path / "report.html").as_uri())
        tab.wait_for_selector(".xtick")
        tab.evaluate("Plotly.Fx.hover(document.querySelector('.chart'), [{curveNumber: 0, pointNumber: 0}])")
        for place in ("h1", "dd", "td", "h3", ".xtick text", ".legendtext", ".hovertext text"):
            assert tab.locator(place).first.text_content() == HOSTILE
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375
    assert requests == [(tmp_path / "report.html").as_uri()]
    assert errors == []


def test_a_table_is_sorted_by_a_click_on_a_heading(tmp_path):
    rows = [
        ["T10", "Mon 2026-03-09", "1,200 min"],
        ["T9", "Tue 2026-03-03", None],
        ["T2", "Fri 2026-03-13", "-2.5 min"],
    ]
    page = Page("Sorting")
    page.table(Table("", ["Train", "Day", "Delay"], [*rows, ["T3", "Sun 2026-03-01", "45 s"]]))
    page.write(tmp_path / "report.html")
    with opened(tmp_path / "report.html") as tab:

        def after_clicking(heading):
            tab.get_by_role("button", name=heading).click()
            return " ".join(tab.locator("td:first-child").all_text_contents())

        assert [after_clicking("Delay") for _ in range(3)] == ["T10 T3 T2 T9", "T2 T3 T10 T9", "T10 T9 T2 T3"]
        assert (after_clicking("Train"), after_clicking("Day")) == ("T2 T3 T9 T10", "T3 T9 T10 T2")
