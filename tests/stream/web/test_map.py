"""The map, in the API and in Chromium."""

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage
from playwright.sync_api import expect

from tests.offline.browser import chromium, dashboard
from tests.stream.engine.railway import LINE, clock, leaves, mapped, north, plan, seen
from tests.stream.engine.test_disruptions import meeting
from tests.stream.web.site import queue_of_trains, site

MARKUP = "<img src=x onerror=alert(1)>"


@pytest.fixture(scope="module")
def railway():
    """At 08:20 one train is seen at Cedar, in the middle of the line. An express left Elm at 08:17, and is not seen."""
    tracked, express = mapped(plan(MARKUP)), mapped(plan("2X", "08:17", ("Elm", "Cedar")))
    trail = [seen(tracked, f"08:{minute}", minute) for minute in range(0, 21, 5)]
    with site(tracked, express, *trail[:-1], leaves(express, 1), trail[-1], clock("08:20")) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def middle(tab):
    tab.get_by_role("link", name="Map").click()
    expect(tab.locator(".atlas h2")).to_have_text("2 trains")
    box = tab.locator("canvas").bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_an_express_adds_no_track(railway):
    found = railway.get("tracks")
    assert {each["station"] for each in found["stations"]} == set(LINE) and len(found["tracks"]) == len(LINE) - 1


def test_a_train_is_where_it_was_seen_or_else_where_it_is_forecast(railway):
    trains = {train["train_id"]: train for train in railway.get("map")["trains"]}
    assert trains[MARKUP]["at"] == pytest.approx(list(north(20).values())) and trains[MARKUP]["located_at"]
    assert trains["2X"]["at"][0] == pytest.approx(north(40 - 20 / 3)["latitude"], abs=0.005)
    assert trains["2X"]["located_at"] is None


def test_an_inferred_time_is_marked_in_the_api_and_in_gtfs_realtime(railway):
    stops = railway.get("train", train_id=MARKUP)["stops"]
    assert [stops[2][event]["inferred"] for event in ("arrival", "departure")] == [True, False]
    feed = FeedMessage.FromString(railway.request("/gtfs-rt/trip-updates").content)
    first = {each.trip_update.trip.trip_id: each.trip_update.stop_time_update[0] for each in feed.entity}
    assert (first[MARKUP].arrival.uncertainty, first["2X"].departure.uncertainty) == (120, 0)


def test_a_train_that_should_have_come_in_leaves_the_map():
    run = mapped(plan(stations=LINE[:2]))
    with site(run, leaves(run, 1), clock("08:09")) as running:
        assert len(running.get("map")["trains"]) == 1
        running.send(clock("08:15"))
        assert running.get("map")["trains"] == []


def test_a_disruption_lies_along_its_stretch():
    with site(*meeting(0)[:22]) as running:
        [found] = running.get("map")["disruptions"]
    assert [latitude for latitude, _ in found["course"]] == pytest.approx([north(km)["latitude"] for km in (0, 10)])


def test_a_mouse_pans_zooms_and_opens_a_train(browser, railway):
    with dashboard(browser, railway.url) as tab:
        x, y = middle(tab)
        tab.mouse.move(x, y)
        expect(tab.locator(".map-label")).to_contain_text(f"{MARKUP} On timeto ElmSeen here just now")
        tab.mouse.down()
        tab.mouse.move(x + 100, y, steps=2)
        tab.mouse.up()
        tab.get_by_role("button", name="Zoom in").click()
        tab.mouse.click(x + 200, y)
        expect(tab.locator("h1")).to_have_text(f"{MARKUP} to Elm")
        expect(tab.locator(".stops")).to_contain_text("≈08:09")


def test_a_tap_brings_up_a_link(browser, railway):
    with dashboard(browser, railway.url, viewport={"width": 360, "height": 740}, has_touch=True) as tab:
        tab.touchscreen.tap(*middle(tab))
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        tab.locator(".map-label").tap()
        expect(tab.locator("h1")).to_have_text(f"{MARKUP} to Elm")


def test_with_no_coordinates_the_page_says_why(browser):
    with site(*queue_of_trains()) as running, dashboard(browser, running.url) as tab:
        tab.get_by_role("link", name="Map").click()
        expect(tab.locator(".notice")).to_contain_text("no stop has coordinates")
