"""What-if against the simulator's truth, and how long it takes on a real railway's busiest hour."""

import time
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import numpy as np
import polars as pl

from benchmarks._data import on_real_data
from knockon_offline.history import History
from knockon_offline.simulator import FIRST_DAY, Scenario, simulate
from knockon_offline.simulator.feed import Feed
from knockon_offline.simulator.main_line import main_line_traffic
from knockon_offline.simulator.railway import moment
from knockon_offline.simulator.traffic import Traffic
from knockon_offline.training.trainer import fit
from knockon_schemas.messages import Clock, Message
from knockon_stream.engine import Engine
from knockon_stream.engine.times import HOUR, MINUTE, iso
from knockon_stream.engine.view import network_state
from knockon_stream.engine.view.what_if import Trial
from knockon_stream.inputs.history import to_messages
from knockon_stream.models.files import Models, models_from_files

SEED = 101  # the rules were tuned on seed 0
TRAINING_DAYS, DAYS, CASES_A_DAY = 14, 10, 10
STANDS_MINUTES = 10, 45
QUESTIONS = 20


def measure(data: Path | None) -> dict:
    return {
        "simulated": against_the_truth(models := trained(), SEED, DAYS, blocks=False),
        "simulated, with blocks in the plans": against_the_truth(models, SEED, DAYS, blocks=True),
        "busiest_hour": on_real_data(
            data, _on_hungary, "history/hungary-train.parquet", "history/hungary-test.parquet"
        ),
    }


def trained() -> Models:
    return models_from_files(fit(History.of(simulate(TRAINING_DAYS).history)), "simulated")


def against_the_truth(models: Models, seed: int, days: int, blocks: bool) -> dict:
    cases = [
        case
        for number in range(days)
        for case in _cases(models, seed, FIRST_DAY + timedelta(TRAINING_DAYS + number), blocks)
    ]
    table = pl.DataFrame(cases)
    return {
        name: {
            "cases": len(rows),
            **{
                figure: {
                    "correlation": round(rows.select(pl.corr(f"foretold_{figure}", f"true_{figure}")).item(), 3),
                    "foretold": rows[f"foretold_{figure}"].sum(),
                    "true": rows[f"true_{figure}"].sum(),
                }
                for figure in ("knock_on_minutes", "minutes")
            },
        }
        for name, rows in {"all": table, **{kind: table.filter(kind=kind) for kind in ("hold", "blockage")}}.items()
    }


def _cases(models: Models, seed: int, day: date, blocks: bool) -> list[dict]:
    """At times through the day, stop a random running train at its next station, or block the line ahead of it."""
    random, engine, feed = np.random.default_rng([seed, day.toordinal()]), Engine(models=models), Feed(day)
    traffic, undisturbed = (main_line_traffic(day, seed, Scenario()) for _ in range(2))
    undisturbed.run_to_end()
    times_s = set((random.choice(np.arange(7 * 60, 20 * 60), CASES_A_DAY, replace=False) * MINUTE).tolist())
    cases: list[dict] = []
    for now_s in range(2 * HOUR, max(times_s) + 1, MINUTE):
        reports = [
            feed.report(train, at) for train, at in traffic.advance(now_s) if train.is_timed(at) and train.reported[at]
        ]
        for message in (*reports, *feed.timetable_news(traffic.trains, now_s + HOUR), Clock(time=moment(day, now_s))):
            engine.process(_with_block(message, traffic) if blocks else message)
        if now_s in times_s:
            message, stopped, until_s = _draw(random, traffic, day, "blockage" if len(cases) % 2 else "hold")
            answer = Trial(engine, [message]).run()
            disturbed = main_line_traffic(day, seed, Scenario())
            list(disturbed.advance(now_s))
            for train_id, station in stopped:
                disturbed.hold(disturbed.trains[train_id], station, 0, until_s)
            disturbed.run_to_end()
            added = _added_minutes(undisturbed, disturbed)
            # On both sides, knock-on delay is that of the trains which would not have met the hold or blockage anyway.
            told = {train_id for train_id, station in stopped if _leaves_s(undisturbed, train_id, station) < until_s}
            cases.append(
                {
                    "kind": message["type"],
                    "foretold_minutes": answer.minutes,
                    "true_minutes": sum(added.values()),
                    "foretold_knock_on_minutes": answer.knock_on_minutes,
                    "true_knock_on_minutes": sum(minutes for train, minutes in added.items() if train not in told),
                }
            )
    return cases


def _with_block(message: Message, traffic: Traffic) -> Message:
    """A plan names its block after the first working of its set."""
    if message.type != "plan":
        return message
    first = message.train_id
    while earlier := traffic.trains[first].run.formed_by:
        first = earlier
    return message.model_copy(update={"block_id": first})


def _draw(
    random: np.random.Generator, traffic: Traffic, day: date, kind: str
) -> tuple[dict, list[tuple[str, str]], int]:
    """The message, the departures that it stops, and until when."""
    running = [train for train in traffic.trains.values() if 0 < train.next_event < len(train.scheduled_s) - 1]
    train = running[random.integers(len(running))]
    departure = train.next_event + train.next_event % 2
    here, there = (train.call(at).station.name for at in (departure, departure + 1))
    until_s = max(train.expected_s(departure), traffic.now_s) + MINUTE * int(random.integers(*STANDS_MINUTES))
    message = {"type": kind, "until": moment(day, until_s)}
    if kind == "hold":
        stop = {"train_id": train.run.train_id, "stop_sequence": departure // 2 + 1, "event": "departure"}
        return message | stop | {"service_date": day}, [(train.run.train_id, here)], until_s
    to_station = there if random.random() < 0.5 else None
    stopped = [
        (other.run.train_id, ends[0])
        for other in traffic.trains.values()
        for at in range(other.next_event + other.next_event % 2, len(other.scheduled_s), 2)
        if (ends := [other.call(each).station.name for each in (at, at + 1)])
        if (set(ends) == {here, there} if to_station else ends[0] == here)
    ]
    return message | {"station": here, "to_station": to_station}, stopped, until_s


def _leaves_s(traffic: Traffic, train_id: str, station: str) -> int:
    train = traffic.trains[train_id]
    return train.passages[train.departure_from(station) or 0].time_s


def _added_minutes(before: Traffic, after: Traffic) -> dict[str, int]:
    """For each train, the most that any of its events moved."""
    moves = {
        train_id: [
            now.time_s - was.time_s for was, now in zip(before.trains[train_id].passages, train.passages, strict=True)
        ]
        for train_id, train in after.trains.items()
    }
    return {train_id: int(max(moved, key=abs) / MINUTE) for train_id, moved in moves.items()}


def _on_hungary(training: Path, test: Path) -> dict:
    return busiest_hour(models_from_files(fit(History.of(pl.read_parquet(training))), "hungary"), pl.read_parquet(test))


def busiest_hour(models: Models, history: pl.DataFrame) -> dict:
    """Block each of the busiest stations for 45 minutes, half way through the first day's busiest hour."""
    history = history.filter(pl.col("service_date") == pl.col("service_date").min())
    hour = history["scheduled_departure"].drop_nulls().dt.truncate("1h").mode().min()
    engine, middle = Engine(models=models), int(hour.timestamp()) + HOUR // 2
    for message in to_messages(history):
        engine.process(message)
        if (engine.clock or 0) >= middle:
            break
    stations = history["station"].value_counts().sort("count", "station", descending=True)["station"]
    rows = []
    for station in stations[: QUESTIONS + 1]:
        started = time.process_time()
        network_state(engine)
        viewed = time.process_time()
        trial = Trial(engine, [{"type": "blockage", "station": station, "until": iso(middle + 45 * MINUTE, "UTC")}])
        copied = time.process_time()
        answer = trial.run()
        answer.model_dump_json()
        rows.append((viewed - started, copied - viewed, time.process_time() - viewed, len(answer.trains)))
    view_s, copy_s, answer_s, trains = zip(*rows[1:], strict=True)  # the first loads the compiled code
    return {
        "runs_held": len(engine.graph.runs),
        "most_trains_affected": max(trains),
        "answer_s": {"median": round(median(answer_s), 3), "slowest": round(max(answer_s), 3)},
        "engine_held_s": {"by_a_what_if": round(median(copy_s), 3), "by_a_view": round(median(view_s), 3)},
    }
