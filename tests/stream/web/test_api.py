import json
import socket
from datetime import datetime
from itertools import islice

import httpx
import pytest

from knockon_stream.web import Replay
from tests.stream.engine.railway import LINE, arrives, at, cancel, changed, clock, leaves, plan
from tests.stream.web.site import PLAIN_HTTP, queue_of_trains, site


@pytest.fixture(scope="module")
def queue(models):
    with site(*queue_of_trains(timezone="Asia/Kolkata"), models=models) as running:
        yield running


def ids(items):
    return [item["train_id"] for item in items]


def events(lines):
    """A server-sent stream as pairs of name and data."""
    for line in lines:
        if line.startswith("event: "):
            yield line.removeprefix("event: "), json.loads(next(lines).removeprefix("data: "))


def test_a_network_is_counted_by_lateness_on_its_own_clock(queue):
    [network] = queue.get("networks")["items"]
    assert network["clock"] == "2026-03-02T13:55:00+05:30"
    assert network["running"] == {"early": 0, "on_time": 0, "slight": 1, "late": 2, "severe": 0}


def test_trains_come_latest_first_and_in_pages(queue):
    assert [(train["train_id"], train["delay_s"]) for train in queue.get("trains")["items"][:3]] == [
        ("1A", 600),
        ("2B", 420),
        ("3C", 240),
    ]
    page = queue.get("trains", limit=2, offset=2)
    assert (ids(page["items"]), page["total"]) == (["3C", "4D"], 4)
    assert ids(queue.get("trains", q="2b")["items"]) == ["2B"]
    assert ids(queue.get("trains", status="planned")["items"]) == ["4D"]


def test_a_train_has_its_reports_and_then_its_forecasts(queue):
    stops = queue.get("train", train_id="2B")["stops"]
    assert [stop["station"] for stop in stops] == list(LINE)
    assert (stops[1]["departure"]["actual"], stops[1]["departure"]["predicted"]) == ("2026-03-02T13:52:00+05:30", None)
    ahead = stops[2]["arrival"]
    assert ahead["actual"] is None
    assert ahead["lower"] <= ahead["predicted"] <= ahead["upper"] > ahead["lower"]


def test_the_chain_leads_back_to_the_root_cause(queue):
    chain = queue.get("train", train_id="3C")["chain"]
    assert [(link["train_id"], link["station"], link["delay_s"]) for link in chain] == [
        ("1A", "Alder", 600),
        ("2B", "Alder", 420),
        ("3C", "Alder", 240),
    ]
    assert [link["way"] for link in chain] == [None, "following", "following"]
    assert ids(queue.get("train", train_id="1A")["has_delayed"]) == ["2B", "3C"]


def test_root_causes_are_ranked_by_what_they_cost_others(queue):
    [cause] = queue.get("causes")["items"]
    assert (cause["train_id"], cause["delay_s"], cause["knock_on_s"]) == ("1A", 600, 420 + 240)
    assert ids(cause["worst_hit"]) == ["2B", "3C"]


def test_the_drivers_add_up_to_the_forecast(queue):
    train = queue.get("train", train_id="2B")
    explanation = train["explanation"]
    assert (explanation["station"], explanation["delay_s"]) == ("Elm", train["train"]["end"]["delay_s"])
    assert explanation["drivers"][0] == {"meaning": "its delay at the last report", "seconds": 420}
    assert sum(driver["seconds"] for driver in explanation["drivers"]) == explanation["delay_s"]


def test_a_late_inbound_working_is_expected_to_delay_its_next_run():
    inbound = plan("1A", "08:00", block_id="set")
    outbound = plan("1B", "08:50", LINE[::-1], block_id="set")
    with site(inbound, outbound, leaves(inbound, 1, 30), arrives(inbound, 2, 30), clock("08:41")) as running:
        story = running.get("headline")["story"]
        [hit] = story["will_delay"]
        assert (story["train"]["train_id"], hit["train_id"], hit["way"]) == ("1A", "1B", "turnaround")
        assert 19 * 60 <= hit["added_s"] <= 24 * 60  # it comes in at 09:09
        assert ids(running.get("train", train_id="1B")["expected_causes"]) == ["1A"]
        assert story["recommendations"] == running.get("recommendations")["items"] != []


def test_a_train_that_has_surely_finished_is_no_headline():
    run = plan()
    with site(run, leaves(run, 1, 20)) as running:
        assert running.get("headline")["story"]["train"]["train_id"] == "1A"
        running.send(clock("08:45"), clock("09:10"))
        assert running.get("headline")["story"] is None


def test_a_board_lists_what_is_still_to_come(queue):
    assert ids(queue.get("board", station="Birch")["items"]) == ["4D"]
    assert ids(queue.get("board", station="Cedar")["items"]) == ["1A", "2B", "3C", "4D"]
    assert queue.get("board", station="Elm")["items"] == []
    assert queue.get("board", station="Elm", event="arrival")["total"] == 4


def test_a_board_shows_cancellations_and_a_run_that_ends_short():
    short, gone = plan("1A"), plan("2B", "08:05")
    with site(short, gone, leaves(short, 1), cancel(short, "08:01", [4, 5]), cancel(gone, "08:01")) as running:

        def board(station):
            entries = running.get("board", station=station)["items"]
            return [(entry["destination"], entry["timing"]["cancelled"]) for entry in entries]

        assert board("Birch") == [("Cedar", False), ("Elm", True)]
        assert board("Cedar") == [("Elm", True), ("Elm", True)]


def test_a_board_has_platforms_and_only_what_a_passenger_can_board():
    def at_birch(run, **details):
        return changed(run, stops=[changed(stop, **details) if stop.station == "Birch" else stop for stop in run.stops])

    moved, technical = at_birch(plan("1A"), platform="2b"), at_birch(plan("2B", "08:05"), technical=True)
    freight, deleted = changed(plan("3C", "08:10"), passengers=False), plan("4D", "08:15")
    with site(moved, technical, freight, deleted, changed(cancel(deleted, "07:55"), deleted=True)) as running:
        entries = running.get("board", station="Birch")["items"]
        assert [(entry["train_id"], entry["platform"]) for entry in entries] == [("1A", "2b")]


def test_the_diagram_places_each_train_between_its_stations(queue):
    line = queue.get("line", through="Cedar")
    assert [stop["name"] for stop in line["stops"]] == list(LINE)
    first = next(path for path in line["paths"] if path["train_id"] == "1A")
    assert first["actual"][-1] == [0.25, at("08:20").timestamp(), 600]
    assert 0.25 < first["distance"] < 0.5
    assert (at("08:30").timestamp(), "14:00") in map(tuple, line["ticks"])
    assert ids(line["causes"]) == ["1A"]


def test_accuracy_is_the_engines_own(queue):
    with queue.service.engine("default") as engine:
        expected = [horizon._asdict() for horizon in engine.stats().accuracy]
    assert queue.get("accuracy")["horizons"] == expected != []


@pytest.mark.parametrize(
    ("route", "query", "status"),
    [
        ("/api/train", {"train_id": "9Z"}, 404),
        ("/api/train", {"train_id": "1A", "service_date": "2026-03-03"}, 404),
        ("/api/board", {"station": "Nowhere"}, 404),
        ("/api/line", {"through": "Nowhere"}, 404),
        ("/api/trains", {"network": "other"}, 404),
        ("/gtfs-rt/trip-updates", {"network": "other"}, 404),
        ("/api/trains", {"limit": 0}, 422),
        ("/api/trains", {"limit": 1001}, 422),
        ("/api/events", {"view": "weather"}, 422),
    ],
)
def test_a_wrong_request_is_told_why(queue, route, query, status):
    answer = queue.request(route, **query)
    assert (answer.status_code, bool(answer.json()["detail"])) == (status, True)


def test_openapi_types_every_route_and_only_two_take_messages(queue):
    paths = queue.request("/openapi.json").json()["paths"]
    assert [list(paths.pop(name)) for name in ("/api/what-if", "/api/tell")] == [["post"], ["post"]]
    assert {method for route in paths.values() for method in route} == {"get"}
    for name, route in paths.items():
        if name.startswith("/api/") and name != "/api/events":
            assert "$ref" in route["get"]["responses"]["200"]["content"]["application/json"]["schema"]
    assert queue.request("/api/demo", "POST", {"paused": True}).status_code == 404


def test_only_a_demo_has_controls():
    replay = Replay(source="simulated", speed=10)
    with site(replay=replay) as running:
        assert running.request("/api/demo", "POST", {"paused": True}).is_success
        assert running.request("/api/demo", "POST", {"speed": 0}).status_code == 422
        assert (replay.paused, replay.speed) == (True, 10)


def test_networks_are_kept_apart():
    run = plan()
    north = [changed(message, network="north") for message in (run, leaves(run, 1, 3))]
    with site(*north, run, leaves(run, 1, 8)) as running:
        assert [network["network"] for network in running.get("networks")["items"]] == ["default", "north"]
        assert running.get("train", train_id="1A")["train"]["delay_s"] == 480
        assert running.get("train", train_id="1A", network="north")["train"]["delay_s"] == 180


def test_the_stream_sends_a_view_when_it_changes_and_outlives_its_absence():
    run, query = plan(), {"view": "train", "train_id": "1A"}
    with site() as running, httpx.stream("GET", f"{running.url}/api/events", params=query, **PLAIN_HTTP) as answer:
        heard = events(answer.iter_lines())
        assert next(heard) == ("train", {"detail": "No message has come in yet."})
        running.send(run, leaves(run, 1, 3))
        train = next(data for name, data in heard if name == "train" and data.get("train", {}).get("last_station"))
        assert datetime.fromisoformat(train["train"]["start"]["actual"]) == at("08:03")
        assert [name for name, _ in islice(heard, 3)] == ["status"] * 3


def test_a_client_that_never_reads_holds_nothing_up():
    runs = [plan(f"T{number}", "08:00", [f"{number}-{stop}" for stop in "ABC"]) for number in range(100)]
    with site(*runs, leaves(runs[0], 1)) as running, socket.socket() as stalled:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1024)
        stalled.connect(("127.0.0.1", httpx.URL(running.url).port))
        stalled.sendall(b"GET /api/events?view=trains HTTP/1.1\r\nHost: localhost\r\n\r\n")
        for minute, run in enumerate(runs[1:6], 1):
            running.send(leaves(run, 1, minute))
            assert running.get("trains", status="running")["total"] == minute + 1


def test_silence_is_a_stale_feed_only_while_trains_run(monkeypatch):
    monkeypatch.setattr("knockon_stream.web.views.status.STALE_AFTER_S", -1)
    run = plan()
    with site(run, clock("07:30")) as running:
        assert not running.get("status")["stale"]
        running.send(leaves(run, 1))
        assert running.get("status")["stale"]
