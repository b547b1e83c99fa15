"""`serve --feed`."""

import json
import threading
import time
from datetime import UTC, datetime, timedelta

import pytest
from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.errors import KnockonError
from knockon_stream.service.run import serve
from tests.gtfs_feed import Agency, served_day
from tests.local_server import Answer, local_server
from tests.serving import Process, serving_feed, wait_until, written_outputs
from tests.stream.inputs.feeds.test_reported_share import CLOCKS, answer
from tests.stream.inputs.samples import gtfs_zip
from tests.stream.inputs.siri_samples import call, delivery, journey


@pytest.fixture(scope="module")
def history():
    return simulate(1, scenario=Scenario(runs_per_day=24)).history


def test_a_feed_is_forecast_and_a_restart_doubles_no_event(history, tmp_path):
    with served_day(history, step_s=120, hours=2) as day:
        settings = {"feed": day.feed_url, "gtfs": day.gtfs_url, "network": "north", "out": tmp_path}
        with Process("serve", poll_seconds=0.01, **settings) as service:
            service.wait_for(day.finished.is_set, "the end of the feed")
            assert service.metric("knockon_polled_feed_status", status="stale") == 1
            assert service.get("/readyz").status_code == 503
            assert service.stop() == 0
        serve(once=True, **settings)
    found = written_outputs(tmp_path)
    delays = [json.loads(line) for line in found["delays"]]
    assert {json.loads(line)["network"] for line in found["forecasts"]} == {"north"}
    assert len({(delay["train_id"], delay["stop_sequence"], delay["event"]) for delay in delays}) == len(delays) > 100


def test_an_empty_or_failing_feed_is_not_a_punctual_railway(history, tmp_path):
    (tmp_path / "gtfs.zip").write_bytes(Agency(history).timetable())
    answers = [FeedMessage(header={"gtfs_realtime_version": "2.0", "timestamp": int(time.time())}).SerializeToString()]
    with local_server(lambda path: answers[-1]) as server:
        settings = {"feed": f"{server.url}/feed?key=sesame", "gtfs": str(tmp_path / "gtfs.zip")}
        with Process("serve", poll_seconds=0.05, **settings) as service:
            service.wait_for(lambda: "no train" in service.problems().get("feed", ""), "the empty feed to show")
            assert (service.get("/healthz").json()["status"], service.get("/readyz").status_code) == ("degraded", 503)
            assert service.metric("knockon_polled_feed_status", status="empty") == 1
            answers.append(Answer(status=500))
            service.wait_for(lambda: service.metric("knockon_polled_feed_errors_total"), "the failure to show")
            assert "sesame" not in service.log + service.get("/healthz").text
        with pytest.raises(KnockonError, match="500"):
            serve(once=True, **settings)


def test_a_feed_whose_times_have_no_offset_is_read_in_the_zone_given(tmp_path):
    siri = delivery("08:04", journey()).replace(b"+01:00", b"")
    with local_server(lambda path: siri) as server:
        serve(once=True, feed=server.url, timezone="Asia/Tokyo", out=tmp_path)
    [delay] = map(json.loads, written_outputs(tmp_path)["delays"])
    assert datetime.fromisoformat(delay["actual"]) == datetime.fromisoformat("2026-03-02T08:02+09:00")


def test_a_feed_with_few_actual_times_is_noted_by_the_probes(tmp_path):
    answers = [answer(clock, reported_stops=0) for clock in CLOCKS]
    with (
        local_server(lambda path: answers.pop(0) if answers[1:] else answers[0]) as server,
        serving_feed(feed=server.url, gtfs=gtfs_zip(tmp_path), poll_seconds=0.01) as service,
    ):
        note = wait_until(lambda: service.health.problems().get("actual_times"), "the note")
    assert "no actual time for any of the 14 " in note


def test_a_feed_that_hangs_turns_stale_without_the_polling_thread(monkeypatch):
    released, answers = threading.Event(), [delivery(datetime.now(UTC).isoformat(), journey(*a_run_from_now()))]
    with (
        local_server(lambda path: answers.pop() if answers else released.wait() and b"") as server,
        serving_feed(feed=server.url, poll_seconds=0.01) as service,
    ):
        try:
            wait_until(lambda: len(server.requests) == 2 and not service.health.problems(), "the second request")
            monkeypatch.setattr("knockon_stream.inputs.feeds.feed.STALE_AFTER_S", 0)
            assert "latest news is" in service.health.problems()["feed"]
        finally:
            released.set()


def a_run_from_now():
    times = [(datetime.now(UTC) + timedelta(minutes=minutes)).isoformat() for minutes in (5, 15)]
    return call("A", None, times[0]), call("B", times[1])


def test_no_key_reaches_the_probes_the_log_or_the_rejections(tmp_path, monkeypatch, caplog):
    keys = "pathsesame", "query%2Fsesame", "header-sesame"
    echo = " ".join([*keys, "query/sesame"])
    answers = [
        delivery("08:04", journey(Monitored=keys[0]), journey(ref="2", Note=echo, Cancellation="?")),
        Answer(status=401, phrase=echo),
        delivery("08:04", ErrorCondition={"AccessNotAllowedError": {"ErrorText": echo}}),
        Answer(status=302, headers={"Location": f"http://127.0.0.1:{keys[0]}/"}),
        f"<Siri><{keys[2]}></Siri>".encode(),
    ]
    monkeypatch.setenv("KNOCKON_FEED_HEADER", f"Authorization: Bearer {keys[2]}")
    said = []
    with local_server(lambda path: answers.pop(0)) as server:
        settings = {"feed": f"{server.url}/{keys[0]}/et?key={keys[1]}", "out": tmp_path, "once": True}
        serve(**settings)
        while answers:
            with pytest.raises(KnockonError) as raised:  # the same text as in the probes
                serve(**settings)
            said.append(str(raised.value))
    stored = [path.read_text(errors="replace") for path in tmp_path.rglob("*") if path.is_file()]
    assert (len(written_outputs(tmp_path)["rejected"]), "refused: AccessNotAllowedError" in said[1]) == (2, True)
    assert "sesame" not in " ".join([*said, *stored, caplog.text])
