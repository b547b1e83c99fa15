"""The pages that a passenger reads, in a browser on a phone."""

from playwright.sync_api import expect

from tests.offline.browser import chromium, dashboard
from tests.stream.engine.railway import clock, leaves, plan
from tests.stream.web.site import site

BRANCH = ("Cedar", "Fir", "Łódź-Kaliska")
# It is due at Cedar at 08:19, and is twenty minutes late. Five onward trains will have gone by then.
LATE = plan(dwells={"Cedar": 40})
ONWARD = [plan(f"B{minute}", f"08:{minute}", BRANCH) for minute in (22, 24, 26, 28, 30, 65)]
OTHERS = [plan(f"X{number}", "11:00", ("Yew", "Zelkova")) for number in range(55)]


def test_a_late_trains_page_its_connections_the_search_and_the_way_back():
    told = LATE, *ONWARD, *OTHERS, leaves(LATE, 1, 20), clock("08:21")
    with (
        site(*told) as running,
        chromium() as browser,
        dashboard(browser, running.url, viewport={"width": 360, "height": 640}) as tab,
    ):
        tab.goto(f"{running.url}/#/train?train_id=1A")
        cedar = tab.locator(".stops tbody tr").nth(2)
        expect(cedar.locator(".badge")).to_have_text(["+20 min", "On time"])
        expect(cedar).to_contain_text("≥5 min late: >99%")
        offered = tab.locator(".connections > li > ul > li")
        expect(offered.first).to_contain_text("If missed: 09:")
        expect(offered.last).to_contain_text("B65")
        tab.locator(".connections").scroll_into_view_if_needed()
        place = tab.evaluate("scrollY")
        tab.evaluate("location.hash = '#/station?station=Cedar&event=arrival'")
        expect(tab.locator(".board .badge")).to_have_text(["+20 min"])
        assert tab.locator(".scrolls").evaluate("table => table.scrollWidth <= table.clientWidth")
        tab.go_back()
        expect(tab.locator(".connections")).to_be_in_viewport()
        assert tab.evaluate("scrollY") == place > 0
        tab.goto(f"{running.url}/#/search?q=lodz+kaliska")
        expect(tab.locator(".station-grid")).to_have_text("Łódź-Kaliska")
        tab.goto(f"{running.url}/#/search?q=X")
        expect(tab.locator(".pager")).to_contain_text("of 55")
