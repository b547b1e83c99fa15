import polars as pl

from knockon_offline.simulator import Scenario, simulate, with_coordinates, with_positions
from knockon_offline.simulator.layout import LINKS, station_locations
from knockon_stream.engine.accounts.geometry import distance_m
from tests.tabulating import table_of


def test_stations_lie_as_far_apart_as_their_links_are_long_and_every_region_has_a_place():
    at = station_locations(0)
    assert all(abs(distance_m(at[link.start], at[link.end]) / link.km - 1000) < 10 for link in LINKS)
    history = with_coordinates(simulate(1, scenario=Scenario(runs_per_day=210)).history)
    assert not history["latitude"].has_nulls()
    assert history.n_unique(["latitude", "longitude"]) == history["station"].n_unique()


def test_a_simulated_day_comes_back_from_its_positions_alone():
    day = simulate(1, scenario=Scenario(runs_per_day=12, missed_reports=0, disturbance=3))
    messages = with_positions(with_coordinates(day.history), day.causes, every_s=30)
    table = table_of(message for message in messages if message.type != "event")
    both = table.join(day.history, on=["train_id", "stop_sequence"])
    for event in ("arrival", "departure"):
        true = both.drop_nulls(f"actual_{event}_right")
        errors_s = true.select((pl.col(f"actual_{event}") - pl.col(f"actual_{event}_right")).dt.total_seconds().abs())
        assert true[f"{event}_inferred"].all() and (errors_s.to_series() <= 30).mean() > 0.95
