"""Which of a table's columns are used, and as what. A header is believed only if the values under it fit."""

import shlex
from collections.abc import Sequence
from dataclasses import replace

import polars as pl

from knockon_stream.inputs.formats import history_headers as headers
from knockon_stream.inputs.formats.history_refusal import NoHistory, has_dates
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.inputs.tables import Column, Grid, typed
from knockon_stream.inputs.tables.columns import Matcher, plain
from knockon_stream.inputs.tables.notes import Notes
from knockon_stream.inputs.tables.reader import EXPECTED, cells_of

EVENT_KINDS = ("arrival", "departure")
# These say which event a column is of, and not whether it is the plan or what happened.
_BARE = ("arrival", "arrivaltime", "departure", "departuretime")
_EXPECTED = {"event": "arrival, departure or pass"}


def believed(grid: Grid, options: ReadOptions, notes: Notes) -> tuple[Grid, pl.DataFrame]:
    """The grid with the positions of only the columns in use, and those columns typed.

    Our own names and those of `--columns` are taken at their word, so that their bad cells are rejected one by one.
    """
    matcher, spelt = Matcher(headers.ALL, options), list[str | None](grid.headers)
    while True:
        grid = replace(grid, positions=matcher.positions(spelt))
        grid = replace(grid, positions=_with_one_event(grid, matcher))
        columns = _columns(grid, options)
        rows = typed(grid, columns, options)
        guessed = [c for c in columns if not matcher.is_named(c.name, grid.headers[grid.positions[c.name]])]
        if not (unfit := [column for column in guessed if not _fits(grid, column, rows[column.name])]):
            return replace(grid, positions={column.name: grid.positions[column.name] for column in columns}), rows
        for column in unfit:
            header, spelt[grid.positions[column.name]] = grid.headers[grid.positions[column.name]], None
            expected = _EXPECTED.get(column.name, EXPECTED[column.type])
            notes.add(grid, f"{header!r} is not read as {column.name}, since most of its cells are not {expected}.")


def _fits(grid: Grid, column: Column, parsed: pl.Series) -> bool:
    if column.name == "event":
        parsed = headers.meaning(parsed, headers.EVENTS)
    return not parsed.has_nulls() or 2 * parsed.count() >= cells_of(grid, column).count()


def _with_one_event(grid: Grid, matcher: Matcher) -> dict[str, int]:
    """Where the headers name only arrivals or only departures, a plain `scheduled` or `actual` is of that event too."""
    found = dict(grid.positions)
    events = [e for e in EVENT_KINDS if any(e in name for name in found.keys() - {headers.PREVIOUS_DEPARTURE})]
    if len(events) != 1 or ("event" in found and f"scheduled_{events[0]}" not in found):
        return found
    scheduled, actual = f"scheduled_{events[0]}", f"actual_{events[0]}"
    if "scheduled" in found and scheduled in found and not found.keys() & {"actual", actual}:
        header = grid.headers[found[scheduled]]
        if plain(header) in _BARE and not matcher.is_named(scheduled, header):
            found[actual] = found.pop(scheduled)
    # Beside a scheduled arrival, a bare "time" may as well be when the row was written.
    if "actual" in found and not (scheduled in found and plain(grid.headers[found["actual"]]) == "time"):
        found.setdefault(actual, found["actual"])
    if "scheduled" in found:
        found.setdefault(scheduled, found["scheduled"])
    return found


def _columns(grid: Grid, options: ReadOptions) -> list[Column]:
    """The columns to use. Those that others make needless are left out, so that their faults cost no row."""
    found = grid.positions
    scheduled: list[str] = [name for name in ("scheduled_arrival", "scheduled_departure") if name in found]
    # In a table of legs with one time each, that time is at the leg's end. With two times it is a table of journeys.
    if "station" not in found and {"to_station", "stop_sequence"} <= found.keys() and len(scheduled) < 2:
        found["station"] = found["to_station"]
    if scheduled:
        times: Sequence[Column] = headers.STOP_TIMES
        lacking = {event for event in EVENT_KINDS if f"actual_{event}" not in found}
        stems = [f"{event}_delay" for event in lacking]
        if not any(name.replace("scheduled", "actual") in found for name in scheduled):
            stems.append("delay")
    else:
        times, scheduled = headers.EVENT_TIMES, ["scheduled"] * ("scheduled" in found)
        stems = [] if "actual" in found else ["arrival_delay", "departure_delay", "delay"]
    missing = [name for name in ("train_id", "station") if name not in found] + ["scheduled_departure"] * (
        not scheduled
    )
    if "service_date" not in found and not (scheduled and has_dates(grid, found[scheduled[0]])):
        missing.insert(0, "service_date")
    if missing:
        raise NoHistory(grid, missing, options)
    delays = [column for column in headers.DELAYS if column.name.startswith(tuple(stems))]
    columns = [column for column in (*headers.EVERY_ROW, *times, *delays) if column.name in found]
    return [replace(column, required=True) if column.name == "event" else column for column in columns]


def only_event(grid: Grid, rows: pl.DataFrame, notes: Notes) -> tuple[str, str | None]:
    """What the times are in a table with one at each stop and no word of which, and the column that shows it."""
    statuses = headers.meaning(rows.get_column("status", default=pl.Series()), headers.EVENTS).drop_nulls().unique()
    if len(statuses) == 1 and statuses[0] in EVENT_KINDS:
        event, clue, reason = statuses[0], "status", "since the status says so"
    elif "origin" in rows and rows["origin"].count() and not _has_rows_at_origins(rows):
        event, clue, reason = "arrival", "origin", "since no run has a row at its origin"
    else:
        event, clue, reason = "departure", None, "though nothing says which they are"
    other = EVENT_KINDS[event == "arrival"]
    flag = f"--columns {shlex.quote(f'scheduled_{other}=' + grid.headers[grid.positions['scheduled']])}"
    notes.add(grid, f"the times are read as {event}s, {reason}. If they are {other}s, give {flag}.")
    return event, clue


def _has_rows_at_origins(rows: pl.DataFrame) -> bool:
    """Origins that are never among the stations may be written another way, such as by code, and so show nothing."""
    origin, station = (pl.col(name).str.to_lowercase() for name in ("origin", "station"))
    return rows.select((origin == station).any() | ~origin.is_in(station.implode()).any()).item()
