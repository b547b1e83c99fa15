"""The eight policies of the paper's Table 2: what each changes on a leg, and what that costs."""

from dataclasses import dataclass, field

import polars as pl

from knockon_schemas.policy_results import Costs

_BEST_TENTH = 0.1  # a factor can be brought as far as the best tenth of places already have it
_LARGEST_RETIMING = 0.1  # as a share of a headway, a running time or a speed
_SERVICE_MINUTES_A_DAY = 16 * 60
DAYS_A_YEAR = 365


@dataclass(frozen=True)
class Measure:
    """One thing that can be done at a place. The expressions are evaluated for each leg."""

    change: dict[str, pl.Expr]  # by factor; the first is the one that the measure is about
    capital: pl.Expr = field(default_factory=lambda: pl.lit(0.0))  # spent once for the place
    per_leg: pl.Expr = field(default_factory=lambda: pl.lit(0.0))  # spent each time that a train runs it

    @property
    def lever(self) -> str:
        return next(iter(self.change))


@dataclass(frozen=True)
class Entry:
    name: str
    title: str
    at_stations: bool  # rather than on sections
    measures: list[Measure]
    needs: tuple[str, ...] = ()  # columns of the sections table, of which any one will do

    @property
    def place(self) -> pl.Expr:
        return pl.col("station").rank("dense") if self.at_stations else pl.col("section")

    @property
    def place_names(self) -> list[str]:
        return ["station"] if self.at_stations else ["first_end", "second_end"]


def catalogue(costs: Costs) -> list[Entry]:
    minutes = pl.col("planned_running")
    km = pl.coalesce("length_km", minutes / 60 * costs.speed_kmh)
    km_a_minute = km / minutes.clip(0.25)

    closer = _cut("headway_before", "section", _LARGEST_RETIMING)
    train_minute = costs.yearly(costs.train_unit) / DAYS_A_YEAR / _SERVICE_MINUTES_A_DAY
    more_trains = Measure(
        _reduced(closer, "headway_before", "headway_after"),
        per_leg=closer / (1 - closer) * (km * costs.running_km + (minutes + pl.col("planned_dwell")) * train_minute),
    )

    platforms = Measure(
        _reduced(_cut("dwell_overrun", "station", 1, pl.col("stop")), "dwell_overrun"), pl.lit(costs.platform)
    )

    second_track = Measure(_reduced(1, "siding_wait"), pl.coalesce("single_km", km) * costs.double_track_km)

    supplement = pl.col("supplement").mean().over("section")
    room = _best(supplement, "section", 1 - _BEST_TENTH) - supplement
    quicker = pl.min_horizontal(room, minutes * _LARGEST_RETIMING).clip(0)
    acceleration = Measure({"supplement": quicker}, per_leg=quicker * km_a_minute * costs.running_km)

    slower = _cut("schedule_speed", "section", _LARGEST_RETIMING)
    added = minutes * slower / (1 - slower)
    retiming = Measure(
        {**_reduced(slower, "schedule_speed"), "supplement": added, "planned_running": added},
        pl.lit(costs.timetable),
        per_leg=added * costs.passengers * costs.value_of_time * costs.planned_minute_weight,
    )

    calls = pl.col("stop").cast(pl.Float64)
    no_stop = Measure(_reduced(calls, "stop", "planned_dwell", "dwell_overrun"), per_leg=calls * costs.stop)

    priority = Measure(_reduced(1, "junctions"), pl.col("junctions") * costs.junction)

    unofficial, gated = pl.col("crossings_unofficial"), pl.col("crossings_gated")
    gates = Measure(
        {"crossings_unofficial": -unofficial, "crossings_gated": unofficial}, unofficial * costs.gate_crossing
    )
    bridges = Measure({"crossings_gated": -gated, "crossings_bridged": gated}, gated * costs.bridge_crossing)

    return [
        Entry("add_trains", "Add trains", False, [more_trains]),
        Entry("platform_layout", "Improve platforms to shorten dwells", True, [platforms]),
        Entry("double_track", "Build a double track", False, [second_track], ("tracks",)),
        Entry("acceleration", "Accelerate harder", False, [acceleration]),
        Entry("timetable", "Adjust the timetable", False, [retiming], ("length_km",)),
        Entry("fewer_stops", "Make fewer stops", True, [no_stop]),
        Entry("junction_priority", "Give priority at junctions", False, [priority], ("junctions",)),
        Entry(
            "level_crossings",
            "Upgrade level crossings",
            False,
            [gates, bridges],
            ("crossings_unofficial", "crossings_gated"),
        ),
    ]


def _reduced(share: pl.Expr | int, *factors: str) -> dict[str, pl.Expr]:
    return {factor: -pl.col(factor).cast(pl.Float64) * share for factor in factors}


def _cut(factor: str, place: str, at_most: float, counts: pl.Expr | None = None) -> pl.Expr:
    """The share by which a factor must fall at a leg's place to match the best places."""
    values = pl.col(factor) if counts is None else pl.when(counts).then(factor)
    mean = values.mean().over(place)
    return (1 - _best(mean, place, _BEST_TENTH) / mean).fill_nan(0).fill_null(0).clip(0, at_most)


def _best(mean: pl.Expr, place: str, quantile: float) -> pl.Expr:
    return mean.filter(pl.col(place).is_first_distinct()).quantile(quantile, "linear")
