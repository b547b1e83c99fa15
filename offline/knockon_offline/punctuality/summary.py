"""Punctuality in words and tables."""

from typing import Any, Literal

import polars as pl

from knockon_offline.punctuality.study import BREAKDOWNS, Punctuality
from knockon_offline.punctuality.timings import FEWEST_RUNS, NEARLY_ALWAYS, NOTICEABLE_S
from knockon_offline.report import Table

MISFIT_TABLES = [(kind, losing) for losing in (True, False) for kind in ("stretches", "dwells")]
_ROWS_ON_A_TERMINAL = 10
_DAYS_ON_A_TERMINAL = 31
_FIGURES = (
    *("Arrivals", "Punctual", "At destination", "Late", "Minutes of delay"),
    *("Median delay", "90th percentile", "Unreported", "Cancelled"),
)
_SPARE = ("Median delay", "90th percentile", "Unreported", "Cancelled")
Ranking = Literal["late", "minutes", "share"]
# For each ranking: its words, and what the rows are sorted by. A share says little of the quieter half.
_IS_BUSY = pl.col("arrivals") >= pl.col("arrivals").filter(pl.col("arrivals") > 0).median()
_RANKINGS = {
    "late": ("most late arrivals first", [-pl.col("late").cast(pl.Int64)]),
    "minutes": ("most minutes of delay first", [-pl.col("total_delay_s")]),
    "share": ("least punctual of the busier half first", [~_IS_BUSY, pl.col("punctual")]),
}


def tables(result: Punctuality, ranking: Ranking = "late") -> list[Table]:
    """For a terminal, which gets only the top of each long list, and no breakdown into a single row."""
    limits = {"hour": None, "day": _DAYS_ON_A_TERMINAL}
    shown = [
        *(breakdown(result, "line", _ROWS_ON_A_TERMINAL, other) for other in other_rankings(result, ranking)),
        *(
            breakdown(result, name, limits.get(name, _ROWS_ON_A_TERMINAL), ranking)
            for name in BREAKDOWNS
            if result.by[name].height > 1
        ),
        *(misfits(result, kind, losing, _ROWS_ON_A_TERMINAL) for kind, losing in MISFIT_TABLES),
    ]
    if result.knock_on_days:
        shown += [incidents(result, _ROWS_ON_A_TERMINAL), knock_on(result, _ROWS_ON_A_TERMINAL)]
    return [table for table in (*shown, comparison(result)) if table.rows]


def other_rankings(result: Punctuality, ranking: Ranking) -> list[Ranking]:
    """Among many lines, a count of late arrivals finds the largest, and hides the worst."""
    if result.by["line"].height <= _ROWS_ON_A_TERMINAL:
        return []
    return [other for other in ("share", "minutes") if other != ranking]


def comparison(result: Punctuality) -> Table:
    """It has no rows if the input has nothing of the period before."""
    if (previous := result.previous) is None:
        return Table("", (), [])
    periods = (
        (result.period, result.by["day"].height, result.overall),
        (previous.period, previous.days, previous.overall),
    )
    rows = [(f"{first} to {last}", days, *_figures(figures)) for (first, last), days, figures in periods]
    return Table("Compared with the period before", ("Period", "Days", *_FIGURES), rows, "", ["Period"], _SPARE)


def closing_lines(result: Punctuality) -> str:
    """The answer comes last, where a terminal leaves it in view."""
    lines = [] if result.knock_on.height else [no_knock_on(result)]
    return "\n".join([*lines, f"{span(result)}.", _headline(result)])


def span(result: Punctuality) -> str:
    days = result.by["day"]["service_date"]
    dates = f"on {days[0]}" if len(days) == 1 else f"from {days[0]} to {days[-1]}"
    return f"{_counted(result.overall['runs'], 'run')} {dates}" + (
        f", for {chosen}" if (chosen := str(result.selection)) else ""
    )


def _headline(result: Punctuality) -> str:
    figures = result.overall
    reported = "No arrival was reported."
    if figures["arrivals"]:
        reported = (
            f"{percent(figures['punctual'])} of {_counted(figures['arrivals'], 'reported arrival')} were less than "
            f"{result.threshold_minutes:g} min late. The median delay was {minutes(figures['median_delay_s'])}, and "
            f"the 90th percentile {minutes(figures['p90_delay_s'])}."
        )
    if figures["destination_arrivals"]:
        reported += f" At their destinations, {percent(figures['destination_punctual'])} were punctual."
    if result.previous and (points := change(figures["punctual"], result.previous.overall["punctual"])):
        reported += f" Over all arrivals, the change from the period before is {points}."
    return (
        f"{reported} Counted apart: {figures['unreported']:,} unreported and {figures['cancelled']:,} cancelled, with "
        f"{_counted(figures['cancelled_runs'], 'run')} cancelled in full."
    )


def breakdown(result: Punctuality, name: str, limit: int | None = None, ranking: Ranking = "late") -> Table:
    """Hours and days keep their order, and the rest are ranked."""
    table, title = result.by[name], f"By {name}"
    if name in ("hour", "day"):
        top, note = table.tail(limit or table.height), _left_out(table, limit, "last")
    else:
        words, order = _RANKINGS[ranking]
        top = table.sort(order, nulls_last=True, maintain_order=True)[:limit]
        title, note = f"{title}, {words}", _left_out(table, limit)
    rows = [(_label(name, row[BREAKDOWNS[name]]), *_figures(row)) for row in top.iter_rows(named=True)]
    columns = [name.capitalize(), *_FIGURES]
    if "previous_punctual" in table.columns:
        changes = map(change, top["punctual"], top["previous_punctual"])
        rows = [(*row[:3], points, *row[3:]) for row, points in zip(rows, changes, strict=True)]
        columns.insert(3, "Change")
    return Table(title, columns, rows, note, [name.capitalize()], _SPARE)


def misfits(result: Punctuality, kind: str, losing: bool, limit: int | None = None) -> Table:
    table = result.stretches if kind == "stretches" else result.dwells
    table = table.filter(verdict="loses time" if losing else "time to spare")
    place = ("From", "To") if kind == "stretches" else ("Station", "Towards")
    rows = [
        (first, second, runs, f"{share:.0%}", *map(minutes, times_s))
        for first, second, runs, share, *times_s in table.drop("verdict")[:limit].iter_rows()
    ]
    title = f"{kind.capitalize()} that nearly always {'lose time' if losing else 'have time to spare'}"
    columns = (*place, "Runs", "Losing" if losing else "Gaining", "Planned", "Usual", "Would fit")
    return Table(title, columns, rows, _left_out(table, limit), text_columns=place)


def misfits_method() -> str:
    return (
        f"A stretch or dwell is listed if, of {FEWEST_RUNS} runs or more with the same planned time, "
        f"{NEARLY_ALWAYS:.0%} lose or gain over {NOTICEABLE_S} s there. Spare time may be judged on late trains alone. "
        f"The time that would fit is enough for {NEARLY_ALWAYS:.0%} of those runs."
    )


def knock_on(result: Punctuality, limit: int | None = None) -> Table:
    rows = [
        (train, line, round(passed_on_s / 60), runs, days, station)
        for train, line, passed_on_s, runs, days, station in result.knock_on[:limit].iter_rows()
    ]
    columns = ("Train", "Line", "Minutes passed on", "Runs delayed", "On days", "Worst case began at")
    note = f"{_knock_on_method(result)} {_left_out(result.knock_on, limit)}".strip()
    return Table("Services that pass most delay on to others", columns, rows, note, ("Train", "Line", columns[-1]))


def incidents(result: Punctuality, limit: int) -> Table:
    rows = [
        (
            f"{each.since:%Y-%m-%d %H:%M}",
            each.train_id or "Disruption",
            " \N{EN DASH} ".join(filter(None, (each.station, each.to_station))),
            each.minutes,
            each.knock_on_minutes,
            len(each.trains),
        )
        for each in result.incidents[:limit]
    ]
    columns = ("Began", "Cause", "Where", "Minutes", "Passed on", "Trains")
    return Table("The worst incidents", columns, rows, "Of the days on which delays were traced.", columns[:3])


def no_knock_on(result: Punctuality) -> str:
    if result.knock_on_days:
        return f"No delay was found to be passed on. {_knock_on_method(result)}"
    return "Who delayed whom was not traced."


def _knock_on_method(result: Punctuality) -> str:
    days = result.knock_on_days
    traced = f"on {days[0]}" if len(days) == 1 else f"on {len(days)} days, {days[0]} to {days[-1]}"
    return f"Who delayed whom is inferred from the gaps between trains, {traced}."


def percent(share: float | None) -> str | None:
    """Rounding never makes it all or none."""
    return None if share is None else f"{min(max(share, 0.001), 0.999) if 0 < share < 1 else share:.1%}"


def change(share: float | None, before: float | None) -> str | None:
    return None if share is None or before is None else f"{100 * (share - before):+z.1f} pt"


def minutes(seconds: float | None) -> str | None:
    return None if seconds is None else f"{seconds / 60:z.1f} min"


def _figures(row: dict[str, Any]) -> tuple[object, ...]:
    delays = minutes(row["median_delay_s"]), minutes(row["p90_delay_s"])
    shares = percent(row["punctual"]), percent(row["destination_punctual"])
    late = row["late"], round(row["total_delay_s"] / 60)
    return row["arrivals"], *shares, *late, *delays, row["unreported"], row["cancelled"]


def _label(name: str, value: Any) -> str | None:
    if name == "hour":
        return f"{value:02d}:00"
    return f"{value:%a} {value}" if name == "day" else value


def _left_out(table: pl.DataFrame, limit: int | None, end: str = "first") -> str:
    return f"The {end} {limit} of {table.height:,}; --json has all." if limit and table.height > limit else ""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
