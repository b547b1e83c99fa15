"""What the probes, the metrics and the dashboard say when the forecasts are not our own, or not of the present."""

import random
from datetime import timedelta

from playwright.sync_api import expect

from knockon_schemas.messages import known_at
from tests.offline.browser import chromium, dashboard
from tests.offline.polling import polled
from tests.serving import metric_total, wait_until
from tests.stream.engine.railway import changed, estimate, journey, plan
from tests.stream.web.site import queue_of_trains, site


def foretold_delays():
    """Trains lose time at random, and the operator knows it beforehand. The feed is polled, and reports come late."""
    chance, plans, news = random.Random(1), [], []
    for number in range(120):
        run, late = plan(f"T{number}", f"08:{3 * number}"), chance.randrange(12)
        plans.append(run)
        reports = [*journey(run)[:3], *journey(run, late)[3:]]
        news += [changed(report, reported_at=report.time + timedelta(minutes=2)) for report in reports]
        news.append(estimate(run, f"07:{3 * number}", late, since=3))
    return polled([*plans, *sorted(news, key=known_at)], every_s=60)


def test_a_fallback_shows_everywhere_and_fails_no_probe():
    with site(*foretold_delays()) as running:
        wait_until(lambda: list(running.get("status")["problems"]) == ["fallback"], "the fallback alone", 10)
        ready, metrics = running.request("/readyz"), running.request("/metrics").text
        assert (ready.status_code, ready.json()["status"]) == (200, "degraded")
        assert [metric_total(metrics, "knockon_fallback", to=plain) for plain in ("operator", "carried")] == [1, 0]
        assert 45 < metric_total(metrics, "knockon_reporting_lag_seconds") <= 60  # left out of one poll
        with chromium() as browser, dashboard(browser, running.url) as tab:
            tab.goto(f"{running.url}/#/accuracy")
            expect(tab.get_by_role("alert")).to_contain_text("worse than the operator's estimates")
            expect(tab.locator(".figures")).to_contain_text("Forecasts shownThe operator's")


def test_the_dashboard_is_not_called_live_while_it_catches_up(monkeypatch):
    with site(*queue_of_trains()) as running, chromium() as browser, dashboard(browser, running.url) as tab:
        expect(tab.locator(".state")).to_have_text("Live")
        monkeypatch.setattr("knockon_stream.service.keeping_up.LONGEST_BUSY_SECONDS", -1)
        expect(tab.locator(".state")).to_have_text("Catching up")
        expect(tab.locator("main")).to_have_class("out-of-date")
        expect(tab.get_by_role("alert")).to_contain_text("working through a backlog")
