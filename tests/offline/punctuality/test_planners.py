from datetime import date

import polars as pl

from knockon_offline.punctuality import Selection, knock_on, study
from knockon_offline.simulator import Disruption, Scenario, SlowDown, simulate
from tests.offline.punctuality.histories import history, run


def daily(*late_s, days=range(1, 11), **options):
    return history(*(run("1", *late_s, day=day, **options) for day in days))


def misfits(table):
    found = study(table, knock_on_days=0)
    columns = "verdict", "planned_s", "fitting_s"
    return found.stretches.select("from_station", *columns).rows() + found.dwells.select("station", *columns).rows()


def test_a_stretch_and_a_dwell_that_lose_time_get_the_time_that_fits():
    assert misfits(daily(0, 120, 180, 180)) == [("Alder", "loses time", 600, 720), ("Birch", "loses time", 0, 60)]


def test_an_early_train_shows_spare_running_time_but_no_long_dwell():
    assert misfits(daily(0, -120, 0, 0)) == [("Alder", "time to spare", 600, 480)]


def test_a_dwell_to_spare_shows_in_late_trains_alone():
    table = history(daily(300, 300, 60, 60, dwell_s=300), daily(0, 0, 0, 0, dwell_s=300, days=range(11, 31)))
    assert misfits(table) == [("Birch", "time to spare", 300, 60)]


def test_too_few_runs_or_an_occasional_loss_say_nothing():
    assert misfits(daily(0, 120, 120, 120, days=range(1, 10))) == []
    assert misfits(history(daily(0, 900, 900, 900), daily(0, 0, 0, 0, days=range(11, 16)))) == []


def test_exactly_the_simulators_slowed_stretches_lose_time():
    slowed = simulate(1, scenario=Scenario(slow_down=SlowDown(links=2))).history
    losing = study(slowed, knock_on_days=0).stretches.filter(verdict="loses time")
    assert set(map(frozenset, losing.select("from_station", "to_station").rows())) == {
        frozenset(("Millbrook Park", "Larkfield")),
        frozenset(("Larkfield", "Appleby Mead")),
    }


def test_the_train_that_truly_delayed_others_comes_first():
    incident = Disruption("Larkfield", "Appleby Mead", start_s=7 * 3600 + 720, end_s=7 * 3600 + 840, extra_s=1200)
    simulation = simulate(1, scenario=Scenario(runs_per_day=40, disturbance=0, disruptions=(incident,)))
    passed_on = simulation.causes.filter(pl.col("root_train_id") != pl.col("train_id"))
    (culprit,) = passed_on["root_train_id"].unique()
    true_s = passed_on.group_by("train_id").agg(pl.max("delay"))["delay"].sum()
    found = study(simulation.history)
    first, worst = found.knock_on.row(0, named=True), found.incidents[0]
    assert first["train_id"] == worst.train_id == culprit
    assert 0.7 < first["passed_on_s"] / true_s < 1.3
    assert study(simulation.history, Selection.of(station="Port Ellery"), knock_on_days=1).knock_on.is_empty()


def test_every_day_is_traced_unless_fewer_are_asked_for():
    table = history(daily(0, 0, 0, 0), run("2", 0, 0, 0, 0, day=3))
    assert len(knock_on.days_to_trace(table, Selection(), None)) == 10
    assert knock_on.days_to_trace(table, Selection.of(train="2"), None) == [date(2026, 3, 3)]
    assert knock_on.days_to_trace(table, Selection(), 2) == [date(2026, 3, 9), date(2026, 3, 10)]
