from unittest.mock import patch

import pytest

import knockon
from knockon_stream.engine.view.copying import copy_trains
from tests.stream.engine.railway import LINE, cancel, clock, leaves, plan, watch
from tests.stream.web.site import site

BRANCH = ("Cedar", "Fir", "Gorse")
MAIN, TIGHT, DROPPED = plan(), plan("tight", "08:24", BRANCH), plan("dropped", "08:37", BRANCH)
NEXT, LAST = plan("next", "08:40", BRANCH), plan("last", "08:50", BRANCH)
# The first train is due at Cedar at 08:19, and is expected at 08:29.
MESSAGES = [
    MAIN,
    TIGHT,
    DROPPED,
    plan("too soon", "08:20", BRANCH),
    plan("also missed", "08:26", BRANCH),
    plan("back", "08:30", LINE[2::-1]),
    plan("same way", "08:31", LINE[2:]),
    plan("empty", "08:32", BRANCH, passengers=False),
    plan("part way", "08:40", BRANCH[:2]),
    plan("all the way", "08:45", BRANCH),
    plan("from Damson", "08:50", ("Damson", "Hazel")),
    plan("much later", "10:30", ("Cedar", "Ivy")),
    leaves(MAIN, 1, 10),
    cancel(DROPPED, "08:10"),
]


@pytest.fixture(scope="module")
def junction():
    with site(*MESSAGES) as running:
        yield running


def onward(junction, **query):
    return [each["departure"]["train_id"] for each in junction.get("connections", train_id="1A", **query)["items"]]


def test_a_connection_has_its_chance_and_the_next_train_to_the_same_place_that_can_be_caught(junction):
    change = junction.get("connection", from_train_id="1A", to_train_id="tight")
    assert (change["station"], change["transfer_seconds"]) == ("Cedar", 120)
    assert change["arrival"]["expected"] == "2026-03-02T08:29:00Z"
    assert change["probability"] < 0.5 < change["next_train"]["probability"]
    assert change["next_train"]["train_id"] == "all the way"
    cancelled = junction.get("connection", from_train_id="1A", to_train_id="dropped", station="Cedar")
    assert (cancelled["probability"], cancelled["next_train"]["train_id"]) == (0, "all the way")


def test_a_train_that_is_not_forecast_yet_has_a_chance_too(junction):
    change = junction.get("connection", from_train_id="1A", to_train_id="much later")
    assert (change["departure"]["expected"], change["next_train"]) == (None, None)
    assert change["probability"] > 0.95


def test_onward_trains_are_those_that_a_passenger_could_want(junction):
    assert onward(junction, station="Cedar") == ["tight", "also missed", "part way", "all the way"]
    assert onward(junction, stop_sequence=3, transfer_seconds=0, within_minutes=0) == [
        "too soon",
        "tight",
        "also missed",
    ]
    assert onward(junction, offset=3) == ["all the way", "from Damson"]


def test_the_percentiles_hold_the_forecast_and_its_interval(junction):
    times = junction.get("percentiles", train_id="1A", station="Cedar", event="departure")["percentiles"]
    forecast = junction.get("train", train_id="1A")["stops"][2]["departure"]
    assert list(times) == [str(share) for share in range(5, 100, 5)]
    assert list(times.values()) == sorted(times.values())
    assert [times["10"], times["50"], times["90"]] == [forecast[name] for name in ("lower", "predicted", "upper")]


@pytest.mark.parametrize(
    ("route", "query", "status", "words"),
    [
        ("connection", {"from_train_id": "1A", "to_train_id": "9Z"}, 404, "no train 9Z"),
        ("connection", {"from_train_id": "1A", "to_train_id": "tight", "station": "Birch"}, 404, "at Birch"),
        ("connection", {"from_train_id": "1A", "to_train_id": "1A"}, 404, "no connection"),
        ("connections", {"train_id": "1A", "station": "Alder"}, 404, "does not arrive at Alder"),
        ("connections", {"train_id": "1A", "transfer_seconds": -1}, 422, "transfer_seconds"),
        ("percentiles", {"train_id": "1A", "station": "Alder"}, 404, "no forecast for Alder"),
        ("percentiles", {"train_id": "1A", "stop_sequence": 9}, 404, "no event at stop 9"),
    ],
)
def test_a_question_with_no_answer_is_told_why(junction, route, query, status, words):
    response = junction.request(f"/api/{route}", **query)
    assert response.status_code == status
    assert words in response.text


def after(*messages):
    """1A is ten minutes late, and will probably miss `tight` at Cedar."""
    forecaster = knockon.Forecaster()
    for message in (MAIN, TIGHT, NEXT, LAST, leaves(MAIN, 1, 10), *messages):
        forecaster.process(message.model_dump())
    return forecaster


def test_a_train_that_ends_short_is_not_offered_for_the_stops_that_it_has_lost():
    with site(MAIN, TIGHT, NEXT, LAST, leaves(MAIN, 1, 10), cancel(NEXT, "08:10", [3])) as running:
        offered = running.get("connection", from_train_id="1A", to_train_id="tight")["next_train"]
        short = running.get("connection", from_train_id="1A", to_train_id="next")["departure"]
        board = {each["train_id"]: each["destination"] for each in running.get("board", station="Cedar")["items"]}
    assert (offered["train_id"], offered["destination"]) == ("last", "Gorse")
    assert short["destination"] == board["next"] == "Fir"


def test_the_next_train_need_go_only_where_the_missed_one_still_goes():
    forecaster = after(cancel(TIGHT, "08:10", [3]), cancel(NEXT, "08:10", [3]))
    assert forecaster.connection("1A", "tight")["next_train"]["train_id"] == "next"


def test_a_train_that_now_ends_at_the_station_cannot_be_boarded_there():
    through = plan("through", "08:25", ("Hazel", *BRANCH))
    news = through, watch(MAIN, 3, through, 2), cancel(through, "08:10", [3, 4])
    forecaster = after(*news)
    change = forecaster.connection("1A", "through")
    assert (change["probability"], change["departure"]["cancelled"], change["departure"]["expected"]) == (0, True, None)
    assert (change["departure"]["destination"], change["next_train"]["train_id"]) == ("Gorse", "next")
    assert forecaster.connection("1A", "tight")["next_train"]["train_id"] == "next"
    assert [each["departure"]["train_id"] for each in forecaster.connections("1A")] == ["tight", "next", "last"]
    assert [each["probability"] for each in forecaster.process(clock("08:11").model_dump())["connections"]] == [0]


def test_nobody_changes_from_a_train_that_now_starts_at_the_station():
    with site(MAIN, NEXT, clock("07:50"), cancel(MAIN, "07:50", [1, 2])) as running:
        change = running.get("connection", from_train_id="1A", to_train_id="next")
        [shown] = running.get("board", station="Cedar", event="arrival")["items"]
        assert onward(running) == []
    assert (change["probability"], change["arrival"]["cancelled"], shown["timing"]["cancelled"]) == (0, True, True)


def test_onward_trains_follow_the_stops_that_each_train_still_makes():
    def offered(*messages):
        return [each["departure"]["train_id"] for each in after(*messages).connections("1A", "Cedar")]

    behind, further = plan("behind", "08:31", LINE[2:]), plan("further", "08:33", (*LINE[2:], "Ivy"))
    assert offered(behind, further) == ["tight", "further", "next", "last"]
    assert "behind" in offered(behind, cancel(MAIN, "08:10", [4, 5]))
    assert "further" not in offered(further, cancel(further, "08:10", [4]))
    assert offered(cancel(MAIN, "08:10", [3])) == offered(cancel(MAIN, "08:10")) == []


def test_a_change_is_made_at_a_shared_stop_that_is_not_cancelled():
    behind = plan("behind", "08:41", LINE[2:])
    assert after(behind).connection("1A", "behind")["station"] == "Cedar"
    assert after(behind, cancel(MAIN, "08:10", [3])).connection("1A", "behind")["station"] == "Damson"


def test_an_enquiry_copies_only_the_runs_that_it_needs():
    elsewhere = [plan(f"far {number}", "08:30", ("Hazel", "Ivy")) for number in range(5)]
    forecaster = after(*elsewhere)
    with patch("knockon_stream.engine.view.enquiries.copy_trains", wraps=copy_trains) as copying:
        forecaster.connection("1A", "tight")
    copied = [run.timetable.train_id for call in copying.call_args_list for run in call.args[1]]
    assert copied == ["1A", "tight", "next"]


def test_a_forecaster_gives_the_same_answers(junction):
    forecaster = knockon.Forecaster()
    with pytest.raises(knockon.KnockonError, match="no message"):
        forecaster.connections("1A")
    for message in MESSAGES:
        forecaster.process(message.model_dump())
    assert (
        forecaster.connections("1A", service_date="2026-03-02") == junction.get("connections", train_id="1A")["items"]
    )
    assert forecaster.connection("1A", "tight") == junction.get("connection", from_train_id="1A", to_train_id="tight")
    assert forecaster.percentiles("1A", "Elm") == junction.get("percentiles", train_id="1A", station="Elm")
    for wrong in ({"transfer_seconds": -1}, {"service_date": "Monday"}, {"network": "other"}):
        with pytest.raises(knockon.KnockonError):
            forecaster.connections("1A", **wrong)
    forecaster.process(watch(MAIN, 3, TIGHT, 1).model_dump())
    [chance] = forecaster.process(clock("08:10").model_dump())["connections"]
    assert chance["probability"] == forecaster.connection("1A", "tight")["probability"]
