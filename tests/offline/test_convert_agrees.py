"""The table that `convert` writes says what an engine holds."""

import tempfile
from datetime import timedelta
from pathlib import Path

import polars as pl
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st

from knockon_offline.history.conversion import convert
from knockon_schemas.messages import Cancellation, Event
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages, write_messages
from tests.stream.engine.railway import DAY, LINE, at, by_time, journey, leaves, mapped, plan, seen
from tests.stream.engine.test_any_messages import feeds, near_times, odd_plans, sequences, stations
from tests.tabulating import table_of

LOOP = mapped(plan("A", "08:00", ("Alder", "Birch", "Cedar", "Birch", "Alder")))
TRAIL = [seen(LOOP, f"08:{minute}", 20 - abs(20 - minute)) for minute in range(0, 41, 4)]
RUN = {"service_date": st.just(DAY), "train_id": st.just("A")}


@st.composite
def renumbered_loops(draw):
    stops = LOOP.stops[draw(st.integers(0, 2)) : draw(st.integers(3, 5))]
    numbered = enumerate(stops, draw(st.integers(1, 3)))
    return LOOP.model_copy(update={"stops": [stop.model_copy(update={"stop_sequence": n}) for n, stop in numbered]})


report = {**RUN, "event": st.sampled_from(["arrival", "departure"]), "time": near_times}
news_of_a_loop = st.one_of(
    renumbered_loops(),
    odd_plans(),
    st.sampled_from(TRAIL),
    st.sampled_from(journey(LOOP, 2) + journey(LOOP, 3)),
    st.builds(Event, **report, stop_sequence=sequences, reported_at=st.none() | near_times),
    st.builds(Event, **report, station=stations),
    st.builds(
        Cancellation, **RUN, time=near_times, cancelled=st.booleans(), stop_sequences=st.none() | st.lists(sequences)
    ),
)


@st.composite
def tracked_loops(draw):
    feed = list(TRAIL)
    for news in draw(st.lists(news_of_a_loop, max_size=4)):
        feed.insert(draw(st.integers(0, len(feed))), news)
    return [LOOP, *feed]


class RememberingEngine(Engine):
    """Keeps the runs that it retires."""

    def on_plan(self, run, replanning):
        self.every_run[run.timetable.key] = run
        super().on_plan(run, replanning)


def converted(*files):
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"{number}.jsonl") for number in range(len(files))]
        for messages, path in zip(files, paths, strict=True):
            write_messages(messages, path)
        convert(paths, Path(folder, "out.parquet"), rejected_out=Path(folder, "rejected"))
        return pl.read_parquet(Path(folder, "out.parquet")), Path(folder, "rejected").read_text().splitlines()


@settings(max_examples=60, phases=[Phase.generate])
@given(feeds | st.lists(news_of_a_loop, min_size=8, max_size=30).map(lambda news: [LOOP, *news]) | tracked_loops())
def test_the_table_agrees_with_the_engine(feed):
    feed = [message for message in feed if message.type != "connection"]
    engine = RememberingEngine()
    engine.every_run = {}
    rejected = [each for outputs in (*map(engine.process, feed), engine.finish()) for each in outputs.rejected]
    # A table alone takes news of runs that are long over.
    assume(engine.every_run and all(each.code != "too_late" for each in rejected))
    assume((engine.clock or 0) < at("96:00").timestamp())  # by when the engine has forgotten even that they ran
    table, refused = converted(feed)

    held_times, held_cancelled = {}, set()
    for key, run in engine.every_run.items():
        for index, number in enumerate(run.timetable.stop_sequences):
            stop = (*key, number, run.timetable.stations[index])
            held_times[*stop, run.timetable.event(index)] = (
                run.timetable.scheduled[index],
                run.actual.get(index),
                index in run.inferred,
            )
            held_cancelled |= {stop} if index in run.cancelled_events else set()
    times, cancelled = {}, set()
    for row in table.with_columns(pl.col(pl.Datetime).dt.epoch("s")).to_dicts():
        stop = row["service_date"], row["train_id"], row["stop_sequence"], row["station"]
        for event in ("arrival", "departure"):
            if row[f"scheduled_{event}"]:
                times[*stop, event] = (
                    row[f"scheduled_{event}"],
                    row[f"actual_{event}"],
                    row.get(f"{event}_inferred", False),
                )
                cancelled |= {stop} if row.get("cancelled") else set()
    assert (times, cancelled, len(refused)) == (held_times, held_cancelled, len(rejected))


def test_a_report_stays_with_its_station_when_a_new_plan_renumbers_the_stops():
    whole, part = plan("A", "08:00"), plan("A", "08:10", LINE[1:])
    table, _ = converted([part, leaves(part, 1), whole])
    assert table.drop_nulls("actual_departure").select("stop_sequence", "station").rows() == [(2, LINE[1])]


def test_files_in_any_order_lose_nothing():
    runs = [plan("A", "08:00"), plan("B", "08:30")]
    monday = table_of([*runs, *by_time(*(journey(run, 2) for run in runs))])
    later = monday.with_columns(pl.col(pl.Date, pl.Datetime) + timedelta(days=40))
    days = [list(to_messages(day)) for day in (monday, later)]
    plans, events = ([it for day in days for it in day if (it.type == "plan") == kind] for kind in (True, False))
    expected, refused = converted(days[0] + days[1])
    assert (expected["actual_arrival"].count(), refused) == (2 * monday["actual_arrival"].count(), [])
    for files in (days[::-1], [events, plans]):
        table, refused = converted(*files)
        assert table.equals(expected) and not refused
