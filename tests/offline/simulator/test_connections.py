import polars as pl
import pytest
from polars.testing import assert_frame_equal

from knockon_offline.simulator import Scenario, simulate


@pytest.fixture(scope="module")
def rough():
    return simulate(3, seed=1, scenario=Scenario(disturbance=2, hold_connections_s=360))


def test_held_connections_delay_nobody_on_an_undisturbed_day():
    calm = simulate(1, scenario=Scenario(disturbance=0, hold_connections_s=360))
    assert set(calm.connections["held"]) == {True, False}
    assert calm.causes["delay"].max() == 0


def test_every_wait_names_a_train_and_how_it_held(rough):
    waits = rough.causes.filter(pl.col("held_s") > 0)
    assert set(waits["held_by"]) == {"following", "crossing", "turnaround", "connection"}
    assert waits.height == rough.causes["held_by_train_id"].count()
    assert set(waits.filter(held_by="turnaround")["stop_sequence"]) == {1}
    crossings = waits.filter(held_by="crossing")
    outward = pl.col("train_id", "held_by_train_id").str.tail(1).cast(int) % 2
    assert crossings.select(outward).sum_horizontal().unique().to_list() == [1]


def test_only_held_connections_wait_and_never_past_the_longest_wait(rough):
    waits = rough.causes.filter(held_by="connection").rename({"held_by_train_id": "feeder_train_id"})
    assert waits.join(rough.connections, on=["station", "train_id", "feeder_train_id"])["held"].sum() == waits.height
    assert 120 < waits["delay"].max() <= 360


def test_a_feed_without_last_arrivals_differs_in_nothing_else():
    full, cut = (simulate(1, scenario=Scenario(runs_per_day=20, last_arrivals=seen)) for seen in (True, False))
    on_the_way = pl.col("scheduled_departure").is_not_null()
    assert cut.history.filter(~on_the_way)["actual_arrival"].null_count() == 20
    assert_frame_equal(full.history.filter(on_the_way), cut.history.filter(on_the_way))
    assert_frame_equal(full.causes.drop("reported"), cut.causes.drop("reported"))
