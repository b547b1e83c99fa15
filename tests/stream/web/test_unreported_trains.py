"""Trains that only the timetable knows, and trains of which the feed gives only estimates, on every view."""

from google.transit.gtfs_realtime_pb2 import FeedMessage
from playwright.sync_api import expect

from knockon_stream.inputs.read_options import ReadOptions
from tests.offline.browser import chromium, dashboard
from tests.recordings import messages_in, unpacked
from tests.stream.engine.railway import by_time, cancel, clock, estimate, journey, plan
from tests.stream.web.site import site

UNCOVERED, ESTIMATED = plan("1A", "08:00", timetabled=True), plan("2B", "08:02", timetabled=True)
TOLD = clock("07:50"), UNCOVERED, ESTIMATED, estimate(ESTIMATED, "07:55", 10), clock("08:25")


def board(running, station):
    return {entry["train_id"]: entry for entry in running.get("board", station=station)["items"]}


def trip_updates(running):
    message = FeedMessage.FromString(running.request("/gtfs-rt/trip-updates").content)
    return {entity.id.partition(":")[2]: entity.trip_update for entity in message.entity}


def test_a_train_that_the_feed_never_covers_is_timetabled_until_it_is_due():
    with site(*TOLD) as running:
        entry, detail = board(running, "Damson")["1A"], running.get("train", train_id="1A")
        assert (entry["timetabled"], entry["timing"]["predicted"], entry["timing"]["delay_s"]) == (True, None, None)
        assert "1A" not in board(running, "Cedar")
        assert (detail["train"]["timetabled"], detail["train"]["delay_minutes"]) == (True, None)
        assert [stop["reached"] for stop in detail["stops"]] == [True, True, True, False, False]
        assert "1A" not in trip_updates(running)
        running.send(cancel(UNCOVERED, "08:26", [4]))
        [skipped] = trip_updates(running)["1A"].stop_time_update
        assert (skipped.stop_sequence, skipped.schedule_relationship) == (4, skipped.SKIPPED)


def test_it_is_never_lost_and_causes_no_advice_among_trains_that_report():
    uncovered = [plan(f"U{minute}", f"08:{minute}", timetabled=True, block_id="set") for minute in (0, 45, 90)]
    others = [plan(f"R{minute}", f"08:{minute}") for minute in range(3, 240, 15)]
    with site(clock("07:50"), *uncovered, *others) as running:
        outputs = []
        running.service.on_commit(lambda batch: outputs.extend(batch.outputs["default"]))
        running.send(*by_time(*map(journey, others)))
    statuses = {forecast.status for each in outputs for forecast in each.forecasts if forecast.train_id[0] == "U"}
    assert statuses == {"planned", "finished"}
    assert [advice for each in outputs for advice in each.recommendations] == []


def test_a_train_with_only_estimates_runs_by_them():
    with site(*TOLD) as running:
        train = running.get("headline")["story"]["train"]
        assert (train["train_id"], train["status"], train["timetabled"]) == ("2B", "running", False)
        assert (train["delay_minutes"], train["last_report"]) == (10, None)
        assert "2B" not in board(running, "Birch")
        assert board(running, "Cedar")["2B"]["timing"]["delay_minutes"] == 10
        first, *_ = trip_updates(running)["2B"].stop_time_update
        assert (first.stop_sequence, first.arrival.delay, first.arrival.uncertainty > 0) == (3, 600, True)


def test_the_pages_say_which_is_which():
    with site(*TOLD) as running, chromium() as browser, dashboard(browser, running.url) as tab:
        expect(tab.locator(".story")).to_contain_text("By the operator's estimate")
        tab.goto(f"{running.url}/#/station?station=Damson")
        expect(tab.locator(".board tbody td:last-child")).to_have_text(["Timetabled", "+8 min"])
        tab.goto(f"{running.url}/#/train?train_id=1A")
        expect(tab.locator(".story")).to_contain_text("1A: timetabled")


def test_renfes_trains_start_and_are_forecast_from_their_delays(data, tmp_path):
    until_nine = slice(80, 104, 2)
    messages = messages_in(tmp_path, unpacked(data / "recordings/renfe-long-distance", tmp_path, until_nine))
    said = {
        (message.train_id, event.stop_sequence, event.event): event.predicted
        for message in messages
        if message.type == "estimate"
        for event in message.events
    }
    with site(*messages) as running:
        trains = running.get("trains", limit=1000)["items"]
        under_way = [train for train in trains if train["status"] == "running"]
        assert len(under_way) > 100
        for train in under_way[:20]:
            last = running.get("train", train_id=train["train_id"])["stops"][-1]
            told = said[train["train_id"], last["stop_sequence"], "arrival"]
            assert last["arrival"]["predicted"] in (told.isoformat(), None)
            assert last["arrival"]["predicted"] or told < messages[-1].time
        timetabled = [train for train in trains if train["timetabled"]]
        assert {(train["delay_s"], train["status"] == "lost") for train in timetabled} == {(None, False)}
        assert not {train["train_id"] for train in timetabled} & trip_updates(running).keys()


def test_a_siri_journey_with_only_expected_times_is_under_way(data):
    with site(*messages_in(data.parent / "cases/paris-siri-lite/answer.json", ReadOptions())) as running:
        trains = {train["train_id"]: train for train in running.get("trains")["items"]}
    assert (trains["late"]["status"], trains["late"]["delay_minutes"]) == ("running", 10)
    assert (trains["UPPER"]["status"], trains["unsorted"]["origin"][-2]) == ("cancelled", "1")
