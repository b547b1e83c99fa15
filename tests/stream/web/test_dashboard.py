"""The dashboard in Chromium, on railways made by hand. tests/offline/demo has it on the demo."""

import re
from contextlib import ExitStack

import httpx
import pytest
from playwright.sync_api import expect

from knockon_stream.models.store import ModelStore
from tests.offline.browser import chromium, dashboard
from tests.stream.engine.advice.situations import PLANNED, losses_at_birch, slow_stretch, until
from tests.stream.engine.railway import arrives, changed, leaves, plan
from tests.stream.web.site import queue_of_trains, site

MARKUP = "<img src=x onerror=alert(1)>"
AWKWARD_STATIONS = (
    MARKUP,
    "Biel/Bienne",
    'King\'s "Cross"',
    "Zürich #1 & 50%?",
    "Llanfairpwllgwyngyllgogerychwyrndrobwll",
)
AWKWARD_IDS = ("<b>1</b>", "../2", "3&x=#", "4 é")
TABS = ("Overview", "Map", "Lines", "Trains", "Stations", "Causes", "Advice", "Accuracy")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def awkward():
    with site(*queue_of_trains(AWKWARD_STATIONS, AWKWARD_IDS, timezone="Asia/Kolkata", line=MARKUP)) as running:
        yield running


def open_tab(tab, name):
    tab.get_by_role("navigation", name="Views").get_by_role("link", name=name).click()
    expect(tab).to_have_title(f"{name} · knockon")
    expect(tab.locator("main")).to_have_attribute("aria-busy", "false")


def test_any_name_is_text_and_has_a_working_page(browser, awkward):
    with dashboard(browser, awkward.url) as tab:
        for station in AWKWARD_STATIONS[:-1]:
            open_tab(tab, "Stations")
            tab.get_by_role("link", name=station, exact=True).click()
            expect(tab.locator("h1")).to_have_text(station)
            expect(tab.locator(".board tbody")).to_contain_text("4 é")
        for train_id in AWKWARD_IDS:
            open_tab(tab, "Trains")
            tab.get_by_role("link", name=train_id, exact=True).click()
            expect(tab.locator("h1")).to_have_text(f"{train_id} to {AWKWARD_STATIONS[-1]}")
            expect(tab.locator(".stops td.halt")).to_have_text(list(AWKWARD_STATIONS))
            assert tab.locator("main img").count() == 0


def test_every_view_fits_a_phone(browser, awkward):
    with dashboard(browser, awkward.url, viewport={"width": 360, "height": 740}, color_scheme="dark") as tab:
        for name in TABS:
            open_tab(tab, name)
            assert tab.evaluate("document.documentElement.scrollWidth") <= 360, name


def test_times_are_the_railways_wherever_the_browser_is(browser, awkward):
    with dashboard(browser, awkward.url, timezone_id="America/Los_Angeles") as tab:
        expect(tab.locator(".now time")).to_have_text("13:55Mon 2 Mar")
        expect(tab.locator(".marey .times")).to_contain_text("14:15")
        expect(tab.locator(".state")).to_have_text("Live")
        assert tab.get_by_role("group", name="Playback").count() == 0


def test_a_view_has_its_own_url_and_a_wrong_one_says_so(browser, awkward):
    with dashboard(browser, awkward.url) as tab:
        tab.goto(f"{awkward.url}/#/station?station=Biel%2FBienne&event=arrival")
        tab.reload()
        expect(tab.get_by_role("link", name="Arrivals")).to_have_attribute("aria-current", "page")
        for wrong, heading in {
            "train?train_id=9Z&service_date=March+2": "No such train",
            "station?station=Nowhere&offset=x": "No such station",
            "trains?network=other": "Nothing to show yet",
            "constructor": "Overview",
        }.items():
            tab.goto(f"{awkward.url}/#/{wrong}")
            expect(tab.locator("h1")).to_have_text(heading)


def test_the_keyboard_alone_finds_a_board_and_keeps_its_place(browser):
    run = plan(stations=("Alder", "Zürich", "Cedar"))
    run = changed(run, stops=[changed(stop, platform="7b") for stop in run.stops])
    with site(run, leaves(run, 1, 2)) as running, dashboard(browser, running.url) as tab:
        expect(tab.locator(".step-now")).to_contain_text("1A is 2 min late")
        tab.keyboard.press("/")
        tab.keyboard.type("zur")
        tab.keyboard.press("Enter")
        expect(tab.locator("h1")).to_have_text("Zürich")
        for _ in ("Departures", "Arrivals", "Cedar", "1A"):
            tab.keyboard.press("Tab")
        running.send(arrives(run, 2, 9))
        expect(tab.locator(".board tbody")).to_contain_text("08:18")
        expect(tab.get_by_role("cell", name="7b")).to_be_visible()
        tab.keyboard.press("Enter")
        expect(tab.locator("h1")).to_have_text("1A to Cedar")


def test_an_investment_has_no_countdown_and_its_ratio_says_whose_costs(browser, tmp_path):
    ModelStore(tmp_path, "default").publish(PLANNED.planning)
    with site(*losses_at_birch(), models=tmp_path) as running, dashboard(browser, running.url) as tab:
        open_tab(tab, "Advice")
        card = tab.get_by_role("listitem").filter(has_text="double the track")
        expect(card.locator(".left")).to_have_text("for the long term")
        expect(card.locator(".facts b")).to_contain_text("2.5 benefit-cost ratio at the default costs")


def test_it_waits_for_a_network_and_can_change_to_another(browser):
    run = plan()
    with site() as running, dashboard(browser, running.url) as tab:
        expect(tab.locator("h1")).to_have_text("Nothing to show yet")
        running.send(run, leaves(run, 1), *(changed(each, network="north") for each in (run, leaves(run, 1, 6))))
        expect(tab.locator(".story")).to_contain_text("No train is late")
        tab.get_by_label("Network").select_option("north")
        open_tab(tab, "Trains")
        expect(tab.locator("tbody")).to_contain_text("+6 min")


def test_a_stale_feed_and_a_lost_connection_are_obvious_until_mended(browser):
    with ExitStack() as first:
        running = first.enter_context(site(*queue_of_trains()))
        with dashboard(browser, running.url, tolerating="net::ERR_") as tab:
            running.service.health.report("feed", "the feed has not changed for 9 minutes")
            expect(tab.get_by_role("alert")).to_contain_text("The feed is stale")
            expect(tab.locator(".state")).to_have_text("Stale")
            first.close()
            expect(tab.get_by_role("alert")).to_contain_text("Connection lost")
            with site(*queue_of_trains(), port=httpx.URL(running.url).port):
                expect(tab.locator(".state")).to_have_text("Live")
                expect(tab.get_by_role("alert")).to_be_empty()


def test_a_disruption_leads_the_overview_which_fits_a_laptop(browser):
    laptop = {"width": 1440, "height": 900}
    with site(*until("08:47", slow_stretch())) as running, dashboard(browser, running.url, viewport=laptop) as tab:
        expect(tab.get_by_role("list", name="Disruptions")).to_contain_text(
            "Disruption: Birch \N{EN DASH} CedarSince 08:19, 2 trains have lost 11 min.Heading in: 1A2"
        )
        expect(tab.locator(".marey .disrupted")).to_be_visible()
        expect(tab.locator(".step-now")).to_contain_text("at Cedar, 1 min ago")
        assert tab.evaluate("document.documentElement.scrollHeight") <= 900
        open_tab(tab, "Causes")
        assert tab.locator("td.harm .bar").bounding_box()["width"] > 100


def test_a_board_adds_up_whatever_the_seconds(browser):
    runs = [plan(f"1A{n}", f"08:00:{n * 11}", (f"Start {n}", "Birch", "Cedar")) for n in range(6)]
    reports = [leaves(run, 1, 0.75 + 0.5 * n) for n, run in enumerate(runs)]
    with site(*runs, *reports) as running, dashboard(browser, running.url) as tab:
        tab.goto(f"{running.url}/#/station?station=Birch&event=arrival")
        expect(tab.locator(".board tbody tr")).to_have_count(len(runs))
        for row in tab.locator(".board tbody tr").all():
            due, expected = (int(minute) for minute in re.findall(r"08:(\d\d)", row.inner_text())[:2])
            assert row.locator(".badge").inner_text() == (f"+{expected - due} min" if expected > due else "On time")
