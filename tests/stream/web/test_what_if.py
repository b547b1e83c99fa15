"""Asking what if, telling it for real, and the pages of incidents."""

import json
from unittest.mock import patch

import httpx
import pytest
from playwright.sync_api import expect

from knockon_schemas.errors import KnockonError
from knockon_stream.service.run import serve
from tests.offline.browser import chromium, dashboard
from tests.serving import wait_until
from tests.stream.engine.advice.situations import slow_stretch, until
from tests.stream.engine.railway import clock
from tests.stream.web.site import PLAIN_HTTP, queue_of_trains, site

RUN = {"service_date": "2026-03-02", "train_id": "1A"}
HOLD = {"type": "hold", **RUN, "stop_sequence": 3, "event": "departure", "until": "2026-03-02T08:50:00Z"}
TOKEN = {"Authorization": "Bearer sesame"}
TELLING = {"api_token": "sesame", "allow_telling": True}


@pytest.fixture(scope="module")
def railway():
    with site(*queue_of_trains()) as running:
        yield running


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def post(railway, route, messages=(HOLD,), **options):
    body = {} if "content" in options else {"json": {"messages": list(messages)}}
    return httpx.post(f"{railway.url}/api/{route}", **body | options | PLAIN_HTTP)


def test_what_if_answers_and_changes_nothing(railway):
    before = railway.get("train", train_id="2B")
    trains = post(railway, "what-if").json()["trains"]
    assert {each["train_id"]: each["how"] for each in trains} == {"1A": "told", "2B": "knock_on", "3C": "knock_on"}
    assert railway.get("train", train_id="2B") == before


@pytest.mark.parametrize(
    ("options", "status", "said"),
    [
        ({"messages": [HOLD | {"until": "soon"}]}, 422, "message 1: hold.until"),
        ({"messages": [HOLD, 7]}, 422, "message 2: it must be an object"),
        ({"messages": [HOLD] * 21}, 422, "from 1 to 20"),
        ({"messages": [HOLD | {"network": "other"}]}, 422, "for the network 'other'"),
        ({"content": "{", "headers": {"Content-Type": "application/json"}}, 422, "must be JSON"),
        ({"content": " " * 70_000, "headers": {"Content-Type": "application/json"}}, 413, "larger than"),
        ({"content": json.dumps([HOLD]), "headers": {"Content-Type": "text/plain"}}, 415, "application/json"),
        ({"headers": {"Sec-Fetch-Site": "cross-site"}}, 403, "Another site"),
    ],
)
def test_a_bad_request_is_told_why(railway, options, status, said):
    answer = post(railway, "what-if", **options)
    assert answer.status_code == status and said in answer.json()["detail"]


def test_a_flood_is_turned_away():
    with (
        site(*queue_of_trains()) as railway,
        patch.multiple("knockon_stream.web.control", SHARE_OF_TIME=1e-6, BURST_S=0),
    ):
        first, second = post(railway, "what-if"), post(railway, "what-if")
    assert (first.status_code, second.status_code) == (200, 429)
    assert int(second.headers["Retry-After"]) >= 1


def test_telling_is_off_unless_allowed_and_needs_a_token(railway):
    assert post(railway, "tell").status_code == 403
    with pytest.raises(KnockonError, match="needs KNOCKON_API_TOKEN"):
        serve(events="-", allow_telling=True)


def test_what_is_told_goes_through_the_input_and_is_recovered(tmp_path):
    def holds(railway):
        return httpx.get(f"{railway.url}/api/restrictions", headers=TOKEN, **PLAIN_HTTP).json().get("holds")

    with site(*queue_of_trains(), state=tmp_path, **TELLING) as railway:
        assert post(railway, "tell").status_code == 401
        assert post(railway, "tell", headers=TOKEN | {"Sec-Fetch-Site": "same-site"}).status_code == 403
        assert post(railway, "tell", headers=TOKEN).status_code == 202
        told = wait_until(lambda: holds(railway), "the hold")
    assert told == [HOLD | {"network": "default", "time": "2026-03-02T08:25:00Z"}]
    assert sum('"hold"' in path.read_text() for path in tmp_path.glob("archive/default/*/*")) == 1
    for snapshot in list(tmp_path.glob("partitions/**/*.zip")):
        snapshot.unlink()
    with site(state=tmp_path, **TELLING) as railway:
        assert wait_until(lambda: holds(railway), "the recovery") == told


def test_a_restart_keeps_the_incidents_and_does_not_pass_a_dead_feed_for_live(tmp_path):
    with site(*queue_of_trains(), state=tmp_path) as railway:
        before = railway.get("incidents"), railway.get("causes")
        assert not railway.get("status")["stale"]
    with site(state=tmp_path) as railway, patch("time.time", return_value=2e9):
        wait_until(railway.service.networks, "the recovery")
        assert (railway.get("incidents"), railway.get("causes")) == before
        assert railway.get("status")["stale"]


def test_the_causes_the_incident_and_the_train_give_one_figure(railway):
    cause = railway.get("causes")["items"][0]
    incident, train = railway.get("incident", id=cause["id"]), railway.get("train", train_id=cause["train_id"])
    passed_on = sum(each["delay_minutes"] for each in train["has_delayed"])
    assert cause["knock_on_minutes"] == incident["knock_on_minutes"] == passed_on == 11


def test_a_controller_tries_a_hold_sees_it_drawn_tells_it_and_lifts_it(browser):
    login = {"http_credentials": {"username": "", "password": "sesame"}}
    with site(*queue_of_trains(), **TELLING) as railway, dashboard(browser, railway.url, **login) as tab:
        tab.goto(f"{railway.url}/#/train?train_id=1A")
        panel = tab.locator(".what-if")
        panel.get_by_label("For", exact=True).select_option("20")
        panel.get_by_role("button", name="Hold").click()
        expect(panel).to_contain_text("If 1A is held at Cedar until 08:50")
        expect(tab.locator("path.tried")).to_have_count(3)
        panel.get_by_role("button", name="Tell it for real").click()
        expect(tab.locator(".step-cause")).to_contain_text("It is held")
        panel.get_by_role("button", name="Try lifting it").click()
        panel.get_by_role("button", name="Tell it for real").click()
        expect(panel.locator(".in-force")).to_have_count(0)


def test_a_disruption_can_be_tried_as_a_blockage_and_its_links_work_when_its_trains_have_gone(browser):
    messages = slow_stretch()
    morning = until("08:50", messages)
    with site(*morning) as railway, dashboard(browser, railway.url) as tab:
        tab.get_by_role("link", name="Disruption: Birch").click()
        tab.get_by_label("For", exact=True).select_option("45")
        tab.get_by_role("button", name="Try").click()
        expect(tab.locator(".what-if .hits")).to_contain_text("1A3")
        expect(tab.get_by_role("button", name="Tell it for real")).to_have_count(0)
        railway.send(*messages[len(morning) :], *(clock(f"{hour}:00") for hour in range(12, 18)))
        expect(tab.locator(".what-if")).to_have_count(0)
        tab.get_by_role("link", name="1A0", exact=True).click()
        expect(tab.locator("main")).to_contain_text("Its run is over")
        tab.get_by_role("link", name="Disruption: Birch").click()
        expect(tab.locator("main")).to_contain_text("16 min in all over 3 trains")
