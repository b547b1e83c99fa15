"""Trouble comes first, news has its age, and no screen contradicts itself."""

from datetime import timedelta

import pytest

from tests.stream.engine.advice.situations import late_inbound, slow_stretch, until
from tests.stream.engine.railway import LINE, arrives, at, by_time, clock, estimate, journey, leaves, plan
from tests.stream.web.site import queue_of_trains, site

BRANCH = ("Fir", "Gorse", "Hazel", "Ivy", "Juniper")


@pytest.fixture(scope="module")
def disrupted():
    with site(*until("08:47", slow_stretch())) as running:
        yield running


def test_a_very_late_train_leads_though_it_passes_nothing_on():
    far = plan("9Z", "06:35", BRANCH)
    *queue, now = queue_of_trains()
    with site(far, *queue, leaves(far, 1, 99), arrives(far, 2, 100), now) as running:
        assert running.get("headline")["story"]["train"]["train_id"] == "9Z"
        assert [cause["train_id"] for cause in running.get("causes")["items"]] == ["9Z", "1A"]


def test_a_disruption_says_where_since_when_and_who_is_heading_in(disrupted):
    [found] = disrupted.get("disruptions")["items"]
    assert (found["station"], found["to_station"], found["since"]) == ("Birch", "Cedar", "2026-03-02T08:19:00Z")
    assert found["minutes_lost"] == sum(train["lost_s"] // 60 for train in found["trains"]) == 11
    assert [(train["train_id"], train["expected_loss_s"] // 60) for train in found["heading_in"]] == [
        ("1A2", 5),
        ("1A3", 5),
    ]
    assert disrupted.get("recommendations")["items"][0]["id"] == found["id"]
    assert disrupted.get("train", train_id="1A3")["disruptions"] == [found]
    assert disrupted.get("line")["disruptions"][0]["distances"] == [0.25, 0.5]


def test_a_disruption_is_one_cause(disrupted):
    [cause] = disrupted.get("causes")["items"]
    assert cause["disruption"] == {"station": "Birch", "to_station": "Cedar"}
    [disruption] = disrupted.get("disruptions")["items"]
    assert (cause["id"], cause["time"]) == (disruption["id"], disruption["since"])
    assert (cause["delay_minutes"], cause["knock_on_minutes"]) == (disruption["minutes_lost"], 0)


def test_one_that_has_ended_is_listed_only_on_request():
    with site(*until("09:25", slow_stretch())) as running:
        assert running.get("disruptions")["items"] == []
        assert running.get("disruptions", ended=True)["items"][0]["until"] == "2026-03-02T09:05:00Z"


def test_a_silent_train_is_as_late_as_the_board_ahead_says():
    run = plan()
    with site(run, leaves(run, 1, 5), clock("08:10")) as running:
        [train] = running.get("trains")["items"]
        assert (train["delay_minutes"], train["presumed"]) == (5, False)
        running.send(clock("08:23"))
        [train], [entry] = (
            running.get("trains")["items"],
            running.get("board", station="Cedar", event="arrival")["items"],
        )
        assert (train["presumed"], train["delay_s"]) == (True, 300)
        assert train["delay_minutes"] == entry["timing"]["delay_minutes"] > 5
        assert train["last_report"]["actual"] == entry["last_report_at"] == "2026-03-02T08:05:00Z"


def test_minutes_late_are_those_between_the_times_shown():
    run = plan(start="08:00:30")
    with site(run, leaves(run, 1, 4.5)) as running:
        train = running.get("train", train_id="1A")
        assert train["train"]["delay_minutes"] == train["chain"][0]["delay_minutes"] == 5
        assert running.get("causes")["items"][0]["delay_minutes"] == 5


def test_advice_keeps_up_with_the_forecast_beside_it():
    inbound, outbound = plan("1A", block_id="set"), plan("1B", "08:50", LINE[::-1], block_id="set")
    with site(inbound, outbound, leaves(inbound, 1, 22), clock("08:24")) as running:
        [first] = running.get("recommendations")["items"]
        running.send(arrives(inbound, 2, 27), clock("08:37"))
        story = running.get("headline")["story"]
        [advice], end = story["recommendations"], story["train"]["end"]
        assert (advice["id"], advice["issued_at"]) == (first["id"], first["issued_at"])
        said = f"in at {end['predicted'][11:16]}, {end['delay_minutes']} min late"
        assert said in advice["reason"]
        assert said not in first["reason"]


def test_a_train_has_its_chance_the_operators_estimate_and_its_usual_running():
    runs = [plan(day=at("08:00").date() + timedelta(days=day)) for day in range(5)]
    *earlier, today = runs
    past = [message for run in earlier for message in (run, *by_time(journey(run, 6)))]
    with site(*past, today, leaves(today, 1, 9), estimate(today, "08:10", 12, since=2)) as running:
        train = running.get("train", train_id="1A")
        start, end = train["stops"][0], train["stops"][-1]
        assert (start["departure"]["late_probability"], train["late_threshold_s"]) == (None, 300)
        assert end["arrival"]["late_probability"] > 0.8
        assert end["arrival"]["estimate"] == "2026-03-06T08:51:00Z"
        assert (end["usual"]["days"], end["usual"]["late_share"]) == (4, 1)


def test_a_train_that_is_already_inside_is_not_heading_in():
    def heading_in(time):
        with site(*until(time, slow_stretch())) as running:
            return [train["train_id"] for train in running.get("disruptions")["items"][0]["heading_in"]]

    assert (heading_in("08:49"), heading_in("08:52")) == (["1A2", "1A3"], ["1A3"])


def test_advice_why_and_who_is_next_give_one_figure():
    with site(*until("08:40", late_inbound())) as running:
        late, next_out = (running.get("train", train_id=name) for name in ("out", "back"))
    [advice], [victim], [cause] = next_out["recommendations"], late["will_delay"], next_out["expected_causes"]
    assert victim["added_s"] == cause["added_s"] == 60 * advice["expected_effect"]
