"""Walks through whole days. At each instant every view must give every train the same times and the same stops."""

from collections import Counter

import polars as pl

from knockon_offline.driving import without_advice
from knockon_offline.simulator import Scenario, simulate
from knockon_schemas.history_table import RUN, canonical
from knockon_schemas.messages import known_at
from knockon_stream.engine import Engine, EngineSettings
from knockon_stream.inputs.history import to_messages
from tests.recordings import messages_in, unpacked
from tests.stream.engine.railway import changed
from tests.stream.web.screens import Screens

EVENTS = ("arrival", "departure")


def walk(messages, every_s):
    """Returns how many of each kind of thing were compared."""
    engine, seen, next_look = Engine(settings=without_advice(EngineSettings())), Counter(), 0
    for message in messages:
        engine.process(message)
        if engine.clock and engine.clock >= next_look:
            next_look = engine.clock + every_s
            compare(Screens(engine), seen)
    return seen


def compare(screens, seen):
    state, feeds = screens.analysis.state, (screens.feed(), screens.feed(as_displayed=True))
    pages = {train.plan.key: screens.page(*train.plan.key[::-1]) for train in state.trains}
    boards = {}
    for station in state.by_station:
        for event in EVENTS:
            for entry in screens.board(station, event):
                boards[entry.service_date, entry.train_id, station, event, entry.timing.scheduled] = entry
    for key, page in pages.items():
        train = state.by_key[key]
        if train.plan.passengers and not train.deleted:
            compare_boards(page, boards, seen)
            compare_feeds(page, [feed.get(f"{key[0]:%Y%m%d}:{key[1]}") for feed in feeds], seen)
            compare_connections(page, screens, pages, boards, seen)
    assert [name for name, entry in boards.items() if name[:2] not in pages] == []
    seen["instants"] += 1


def calls(page):
    return [stop for stop in page.stops if not (stop.passes or stop.technical)]


def compare_boards(page, boards, seen):
    train, last_departure = page.train, None
    for stop in calls(page):
        for event, is_closed in zip(EVENTS, (stop.pick_up_only, stop.set_down_only), strict=True):
            if (timing := getattr(stop, event)) is None:
                continue
            entry = boards.get((train.service_date, train.train_id, stop.station, event, timing.scheduled))
            is_an_end = stop is page.stops[0 if event == "arrival" else -1]
            assert not (entry and (is_closed or timing.actual) and not timing.cancelled)
            assert entry or is_closed or is_an_end or not timing.predicted
            seen["closed"] += bool(is_closed and timing.predicted)
            if entry:
                assert (entry.timing, entry.platform, entry.status) == (timing, timing.platform, train.status)
                assert timing.cancelled or (entry.origin, entry.destination) == (train.origin, train.destination)
                seen["cancelled" if timing.cancelled else "rows"] += 1
                seen["own platforms"] += bool(
                    stop.arrival and stop.departure and timing.platform != stop.departure.platform
                )
            if timing.display:
                assert timing.display >= (last_departure or timing.display)
                assert event == "arrival" or timing.display_delay_minutes >= 0
                last_departure = timing.display if event == "departure" else last_departure


def compare_feeds(page, updates, seen):
    stops = {stop.stop_sequence: stop for stop in calls(page)}
    forecast = {
        (n, event) for n, stop in stops.items() for event in EVENTS if getattr(getattr(stop, event), "predicted", None)
    }
    for update, field in zip(updates, ("predicted", "display"), strict=True):
        listed = set()
        for position, call in enumerate(update.stop_time_update if update else ()):
            timings = {event: timing for event in EVENTS if (timing := getattr(stops[call.stop_sequence], event))}
            is_off = all(timing.cancelled and not timing.actual for timing in timings.values())
            assert (call.schedule_relationship == call.SKIPPED) == is_off
            seen["skipped"] += is_off
            for event, timing in timings.items():
                if timing.cancelled and not all(each.cancelled for each in timings.values()):
                    assert not call.HasField(event)
                    seen["short"] += 1
                elif timing.predicted:
                    listed.add((call.stop_sequence, event))
                    # Times must rise along a trip. So ties are parted by seconds, and an arrival gives way.
                    off_s = getattr(call, event).time - getattr(timing, field).timestamp()
                    reports = [
                        each.actual.timestamp()
                        for stop in page.stops
                        for each in (stop.arrival, stop.departure)
                        if each and each.actual
                    ]
                    is_behind_a_report = getattr(call, event).time <= max(reports, default=0) + position
                    assert (
                        0 <= off_s <= position
                        or is_behind_a_report
                        or (off_s < 0 and (field, event) == ("display", "arrival"))
                    )
                    seen["feed times"] += 1
        assert listed == forecast


def compare_connections(page, screens, pages, boards, seen):
    if page.train.status != "running":
        return
    for change in screens.onward(page.train.train_id, page.train.service_date):
        for event, side in zip(
            ("arrival", "departure", "departure"), (change.arrival, change.departure, change.next_train), strict=True
        ):
            if side:
                entry = boards[side.service_date, side.train_id, change.station, event, side.scheduled]
                told = entry.timing.predicted, entry.timing.display, entry.platform, entry.destination, False
                assert (side.expected, side.display, side.platform, side.destination, side.cancelled) == told
                assert side.status == pages[side.service_date, side.train_id].train.status != "lost"
                seen["changes"] += 1


def with_every_kind_of_stop(history):
    """Runs that start short, end short, skip a stop or do not run, with platforms and stops that are closed one way."""
    run, stop, stops = pl.struct(RUN).rle_id(), pl.int_range(pl.len()).over(RUN), pl.len().over(RUN)
    kind = run % 8
    off = (
        ((kind == 0) & (stop < 2)) | ((kind == 1) & (stop >= stops - 2)) | ((kind == 2) & (stop == 2)) | (run % 16 == 3)
    )
    return canonical(history).with_columns(
        pl.when(~off & ~((kind == 0) & (stop == 2))).then("actual_arrival"),
        pl.when(~off & ~((kind == 1) & (stop == stops - 3))).then("actual_departure"),
        cancelled=off | pl.col("cancelled"),
        platform=(run % 3 + 1).cast(pl.String),
        arrival_platform=pl.when(kind == 4).then(pl.lit("9")),
        set_down_only=(kind == 5) & (stop % 2 == 1),
        pick_up_only=(kind == 6) & (stop % 2 == 1),
    )


def announced_early(messages):
    """A table tells a cancellation when it falls due. Here it comes once the run is planned, so that boards show it."""
    messages, now = list(messages), None
    cancellations = {}
    for message in messages:
        if message.type == "cancellation":
            cancellations.setdefault(message.train_id, []).append(message)
    waiting = []
    for message in messages:
        if message.type != "cancellation":
            yield message
            now = known_at(message) or now
        waiting += cancellations.get(message.train_id, []) if message.type == "plan" else []
        while now and waiting:
            yield changed(waiting.pop(0), time=now)


def test_a_simulated_day():
    history = with_every_kind_of_stop(simulate(1, scenario=Scenario(runs_per_day=60, disturbance=2)).history)
    seen = walk(announced_early(to_messages(history)), every_s=23 * 60)
    assert seen["instants"] > 12
    assert all(
        seen[kind] > 20 for kind in ("rows", "cancelled", "closed", "own platforms", "skipped", "short", "changes")
    ), seen


def test_a_real_day_with_made_up_cancellations_and_platforms(data):
    history = pl.read_parquet(data / "history/weymouth-train.parquet")
    history = with_every_kind_of_stop(history.filter(service_date=history["service_date"].max()))
    seen = walk(announced_early(to_messages(history)), every_s=47 * 60)
    assert min(seen["rows"], seen["feed times"]) > 500 and min(seen["skipped"], seen["short"]) > 10, seen


def test_a_real_feed_as_it_was_polled(data, tmp_path):
    messages = messages_in(tmp_path, unpacked(data / "recordings/hungary-train", tmp_path, slice(60, 63)))
    seen = walk(messages, every_s=5 * 60)
    assert min(seen["rows"], seen["feed times"], seen["changes"]) > 100, seen
