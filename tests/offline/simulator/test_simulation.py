from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from knockon_offline.simulator import Scenario, SlowDown, simulate
from knockon_offline.simulator.layout import STATIONS, station_names
from knockon_offline.simulator.scenario import MAX_RUNS_PER_DAY
from knockon_schemas.errors import KnockonError

RUN = ("service_date", "train_id")


@pytest.fixture(scope="module")
def rough():
    return simulate(3, seed=1, scenario=Scenario(disturbance=3, missed_reports=0))


@pytest.fixture(scope="module")
def moves(rough):
    """A row for each train on each link, in order of entering it."""
    ends = ["station", "to"]
    tracks = rough.sections.select(link=pl.concat_list("from_station", "to_station").list.sort(), tracks="tracks")
    return (
        rough.history.with_columns(
            to=pl.col("station").shift(-1).over(RUN),
            leaves=pl.coalesce("actual_arrival", "actual_departure").shift(-1).over(RUN),
            frees_platform=pl.col("actual_departure").shift(-1).over(RUN),
        )
        .drop_nulls("to")
        .with_columns(link=pl.concat_list(ends).list.sort())
        .join(tracks, on="link")
        .sort("actual_departure")
    )


def least_gap_s(moves, later, earlier, *place):
    return moves.select((pl.col(later) - pl.col(earlier).shift().over(place)).dt.total_seconds().min()).item()


def test_an_undisturbed_day_runs_exactly_on_time():
    calm = simulate(1, scenario=Scenario(disturbance=0, missed_reports=0)).history
    assert calm["train_id"].n_unique() == 200
    assert calm["actual_arrival"].equals(calm["scheduled_arrival"])
    assert calm["actual_departure"].equals(calm["scheduled_departure"])


def test_trains_keep_their_headway(moves):
    assert least_gap_s(moves, "actual_departure", "actual_departure", "station", "to") == 120


def test_a_single_line_holds_one_train(moves):
    assert least_gap_s(moves.filter(tracks=1), "actual_departure", "leaves", "link") == 30


def test_trains_pass_only_at_loops(moves):
    plain_line = moves.filter(pl.col("to").is_in([name for name, station in STATIONS.items() if not station.loop]))
    assert least_gap_s(plain_line, "leaves", "frees_platform", "station", "to") == 60
    assert least_gap_s(moves.filter(to="Larkfield"), "frees_platform", "frees_platform", "station") < 0


def test_every_type_of_delay_occurs_and_has_a_late_root(rough):
    causes = rough.causes
    assert set(causes["delay_type"]) == {"none", "primary", "vertical", "horizontal", "both"}
    assert causes["delay"].equals((causes["actual"] - causes["scheduled"]).dt.total_seconds())
    late = causes.filter(pl.col("delay") >= 60)
    assert "none" not in late["delay_type"]
    assert (late["root_time"] <= late["actual"]).all()
    assert late["root_train_id"].null_count() == 0
    assert late.filter(delay_type="primary").select((pl.col("root_train_id") == pl.col("train_id")).all()).item()


def test_a_day_depends_only_on_its_seed_and_date():
    short = Scenario(runs_per_day=30)
    second = simulate(2, 5, short).history.filter(service_date=date(2026, 3, 3))
    assert_frame_equal(second, simulate(1, 5, short, date(2026, 3, 3)).history)
    assert not second.equals(simulate(1, 6, short, date(2026, 3, 3)).history)


def test_missed_reports_leave_gaps_and_change_nothing_else():
    full, patchy = (simulate(1, scenario=Scenario(missed_reports=share)) for share in (0, 0.2))
    assert_frame_equal(full.causes.drop("reported"), patchy.causes.drop("reported"))
    reports = patchy.history["actual_arrival"].count() + patchy.history["actual_departure"].count()
    assert reports == patchy.causes["reported"].sum() == pytest.approx(0.8 * full.causes.height, rel=0.03)


def test_a_slow_down_starts_on_its_day():
    causes = simulate(3, scenario=Scenario(runs_per_day=20, disturbance=0, slow_down=SlowDown(from_day=1))).causes
    first, second, third = causes.group_by("service_date", maintain_order=True).agg(pl.mean("delay"))["delay"]
    assert first == 0
    assert second == third > 60


def test_more_runs_make_regions_with_their_own_names():
    simulation = simulate(1, scenario=Scenario(runs_per_day=450, disturbance=0))
    assert simulation.history["train_id"].n_unique() == 450
    assert simulation.history["station"].n_unique() == 3 * len(STATIONS)
    assert simulation.causes["delay"].max() == 0
    regions = MAX_RUNS_PER_DAY // 200
    assert len({name for region in range(regions) for name in station_names(region).values()}) == regions * len(
        STATIONS
    )


def test_trains_keep_their_clock_times_when_the_clocks_change():
    history = simulate(2, scenario=Scenario(runs_per_day=1), start=date(2026, 3, 28)).history
    starts = history.filter(stop_sequence=1)["scheduled_departure"].dt.to_string("%H:%M%:z")
    assert starts.to_list() == ["05:30+01:00", "05:30+02:00"]


@pytest.mark.parametrize("knobs", [{"runs_per_day": 0}, {"disturbance": -1}, {"missed_reports": 1.5}])
def test_an_impossible_scenario_is_refused(knobs):
    with pytest.raises(KnockonError, match="must be from"):
        Scenario(**knobs)
