"""What was learnt is found, in whatever order training and the live engine met the trains."""

from datetime import timedelta
from functools import cache
from itertools import cycle, permutations
from pathlib import Path

import pytest

from knockon_stream.engine import Engine, Memory, Models, snapshot
from knockon_stream.engine.graph.memory import ESTABLISHED_REPORTS
from knockon_stream.engine.view import usual_running
from knockon_stream.engine.waits.candidates import CONNECTION
from knockon_stream.engine.waits.chances import level_keys
from knockon_stream.engine.waits.table import row_for
from knockon_stream.models.files import current_models
from knockon_stream.service.state import PartitionFolder
from tests.stream.engine.railway import DAY, LINE, Recorder, at, by_time, changed, clock, journey, plan, published

# Between them they name Alder's east side in two ways, and in one order they make two sides of it.
TRAINS = {
    "stopper": ("08:00", LINE),
    "express": ("09:00", LINE[::4]),
    "short": ("10:00", LINE[:3]),
    "back": ("11:00", LINE[::-2]),
}
ORDERS = list(permutations(TRAINS))
TRAINING_DAYS = 2
STORED = sorted(Path(__file__).parents[2].glob("stored/format-*"))
every_release = pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)


def day_of(order, back=0, late=None):
    day = DAY - timedelta(days=back)
    plans = [plan(name, *TRAINS[name], day=day) for name in order]
    reports = by_time(*(journey(run, late) for run in plans)) if late is not None else []
    return [clock("07:00", day), *plans, *reports]


def stored(engine):
    return Models("trained", memory=Memory.from_state(snapshot.unpack(snapshot.pack(engine.learnt().state())).state))


@cache
def trained(order):
    days = [day_of(order, back, late=4) for back in range(TRAINING_DAYS + 1, 1, -1)]
    return stored(Recorder(*(message for day in days for message in day)).engine)


def history(engine, day=None):
    """For each event of the runs held, how many reports its direction, link, timing and slot have behind them."""
    arrays, tables = engine.graph.arrays, ("direction", "link", "timing", "slot")
    return {
        (key, table): getattr(arrays, f"{table}s")["count"][arrays.nodes[table][run.nodes]].tolist()
        for key, run in engine.graph.runs.items()
        for table in tables
        if day in (None, key[0])
    }


def finds_all(engine, expected):
    """Sides may be split or joined, and so share more or fewer trains. A slot is always one train's own."""
    found = history(engine, DAY)
    assert found.keys() == expected.keys()
    for key, counts in expected.items():
        assert found[key] == counts if key[1] == "slot" else list(map(bool, found[key])) == list(map(bool, counts))


def from_the_start(models, order):
    return history(Recorder(*day_of(order), models=models).engine, DAY)


@pytest.mark.parametrize("training", ORDERS, ids="-".join)
def test_runs_planned_before_and_after_a_swap_find_their_history(training):
    models = trained(training)
    expected = from_the_start(models, training)
    assert {count for key, counts in expected.items() if key[1] == "slot" for count in counts} == {TRAINING_DAYS}
    for live, met in zip(ORDERS, cycle((1, 2, 3, 4, 4))):
        recorder = Recorder(*day_of(live[:met]))
        recorder.engine.swap_models(models)
        finds_all(recorder.send(*day_of(live[met:])).engine, expected)


@pytest.mark.parametrize("live", ORDERS, ids="-".join)
def test_what_both_have_learnt_survives_a_snapshot_and_goes_into_the_next_models(live):
    models, extra = trained(ORDERS[0]), lambda day: plan("extra", "12:00", LINE[::4], day)
    yesterday = extra(DAY - timedelta(days=1))
    noon, night = (clock(time, yesterday.service_date) for time in ("12:00", "23:00"))
    engine = Recorder(*day_of(live, back=1), yesterday, noon, *journey(yesterday, 9), night).engine
    recovered = Engine.restore(engine.snapshot())
    for each in (engine, recovered):
        each.swap_models(models)
    recovered, next_models = Engine.restore(recovered.snapshot(), models), stored(engine)
    today = [*day_of(live[::-1]), extra(DAY)]
    for message in today:
        assert published(recovered.process(message)) == published(engine.process(message))
    assert recovered.snapshot() == engine.snapshot()

    swapped_again = Recorder(*today).engine
    swapped_again.swap_models(next_models)
    for each in (engine, swapped_again, Recorder(*today, models=next_models).engine):
        days = {name: {usual.days for usual in usual_running(each, (DAY, name)).values()} for name in (*live, "extra")}
        assert days == {name: {TRAINING_DAYS} for name in live} | {"extra": {1}}


def test_a_station_beyond_both_arms_of_a_triangle_does_not_join_them():
    def days_of(*services):
        return [plan(name, start, stations) for name, start, stations in services]

    north, south = ("north", "08:00", ("Alder", "Birch", "Elm")), ("south", "09:00", ("Alder", "Fir", "Gorse"))
    training = Recorder(*days_of(north, south)).engine
    live = Recorder(*days_of(("round", "10:00", ("Alder", "Fir", "Elm")))).engine
    live.swap_models(stored(training))
    assert live.graph.memory.sides["Alder"] == training.graph.memory.sides["Alder"]


def test_a_learnt_wait_and_a_passing_place_are_found():
    def junction(day, late):
        """The main-line train waits at Cedar for the branch train, and is passed there by another."""
        main, feeder = plan("main", "08:00", day=day), plan("feeder", "07:56", ("Gorse", "Fir", "Cedar"), day=day)
        passing = plan("passing", "08:04", day=day)
        reports = by_time(journey(feeder, late), journey(main)[:4], journey(main, late - 3)[4:], journey(passing))
        return [main, feeder, passing, clock("07:30", day), *reports]

    def after_swap(*first_met):
        recorder = Recorder(*(plan(str(stations), "13:00", stations) for stations in first_met))
        recorder.engine.swap_models(models)
        recorder.send(*(each for each in junction(DAY, 12) if each.type == "plan" or each.time < at("08:19")))
        graph = recorder.engine.graph
        arrays, rows = graph.arrays, (graph.runs[DAY, "main"].nodes[4], graph.runs[DAY, "feeder"].nodes[-1])
        departure, arrival = (arrays.nodes[row] for row in rows)
        keys = level_keys(arrays.slots, departure, arrival, CONNECTION)
        waits = [arrays.waits["count"][row_for(arrays.waits, key)] for key in keys]
        return *waits, graph.memory.notes["passing_places"][str(departure["direction_key"])]

    days = [junction(DAY - timedelta(days=back), 12) for back in range(5, 0, -1)]
    models = stored(Recorder(*(message for day in days for message in day)).engine)
    assert all(after_swap())
    assert after_swap(LINE[::2], ("Gorse", "Cedar"), LINE, ("Gorse", "Fir", "Cedar")) == after_swap()


def non_stop(plans):
    return [changed(run, train_id=f"non-stop {run.train_id}", stops=[run.stops[0], run.stops[-1]]) for run in plans]


@every_release
def test_stored_models_are_found_by_an_engine_that_met_non_stop_trains_first(folder):
    models = current_models(folder / "models", "default")
    plans = [models.memory.last_plan(train).as_plan("default") for train in models.memory.state()["last_plans"]]
    expected = history(Recorder(*plans, models=models).engine)
    live = Recorder(*non_stop(plans), *plans).engine
    assert live.graph.memory.sides != models.memory.sides
    live.swap_models(models)
    assert all(any(counts) for counts in expected.values())
    assert expected.items() <= history(live).items()


@every_release
def test_a_stored_engine_finds_models_that_met_non_stop_trains_first(folder):
    partition = PartitionFolder(folder / "state", "file")
    live = Engine.restore(partition.read_snapshot(partition.snapshot_offsets()[-1]).engines["default"])
    plans = [run.timetable.as_plan("default") for run in live.graph.runs.values()]
    memory = Recorder(*non_stop(plans), *plans).engine.learnt()
    assert memory.sides != live.graph.memory.sides
    for table in memory.tables.values():
        table.rows["count"] = 1000 * (table.rows["key"] != 0)
    before = history(live)
    live.swap_models(Models("trained", memory=memory))
    established_or_new = {key: [own if own >= ESTABLISHED_REPORTS else 1000 for own in before[key]] for key in before}
    assert history(live) == established_or_new != before
