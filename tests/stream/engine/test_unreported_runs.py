"""Trains that only the timetable, or only the operator's estimates, speak of."""

from tests.stream.engine.railway import Recorder, estimate, leaves, plan, poll

TIMETABLED = plan("1A", "08:00", timetabled=True)


def polls(first_hour, last_hour):
    times = (f"{hour}:{minute}" for hour in range(first_hour, last_hour) for minute in range(0, 60, 5))
    return [message for time in times for message in poll(time)]


def test_a_train_that_the_feed_never_covers_keeps_its_timetable_and_is_never_lost():
    recorder = Recorder(TIMETABLED, *polls(7, 12))
    for forecast in recorder.forecasts:
        planned = [forecast.timetable.scheduled[position] for position in forecast.events["position"]]
        assert forecast.events["predicted"].tolist() == planned
    assert [recorder.forecasts[index].status for index in (0, -1)] == ["planned", "finished"]
    assert (recorder.recommendations, recorder.delays) == ([], [])


def test_the_same_train_with_a_plan_from_the_feed_is_lost():
    assert Recorder(run := plan("1A", "08:00"), *polls(7, 12)).latest(run).status == "lost"


def test_a_timetabled_train_is_forecast_like_any_other_once_it_reports():
    recorder = Recorder(TIMETABLED, *polls(7, 8), *poll("08:10"), *poll("08:15", leaves(TIMETABLED, 1, 12)))
    assert (recorder.latest(TIMETABLED).status, set(recorder.ahead(TIMETABLED).values())) == ("running", {12})


def test_with_no_actual_times_a_train_starts_and_passes_its_stops_as_estimated():
    recorder = Recorder(TIMETABLED, *poll("07:55", estimate(TIMETABLED, "07:55", 6)))
    assert recorder.latest(TIMETABLED).status == "planned"
    recorder.send(*poll("08:05"), *poll("08:15"), *poll("08:20", estimate(TIMETABLED, "08:20", 8)))
    assert recorder.latest(TIMETABLED).status == "running"
    assert next(iter(recorder.ahead(TIMETABLED).items())) == ((3, "arrival"), 8)
    assert (recorder.send(*polls(9, 12)).latest(TIMETABLED).status, recorder.delays) == ("finished", [])
