from datetime import date

import polars as pl
import pytest

from knockon_offline.simulator import Disruption, Scenario, simulate
from knockon_schemas.errors import KnockonError

EIGHT, NINE = 8 * 3600, 9 * 3600
EVENT = ["service_date", "train_id", "stop_sequence", "event"]


def calm_but_for(disruption, days=1):
    return simulate(days, scenario=Scenario(runs_per_day=80, disturbance=0, disruptions=(disruption,)))


def test_no_train_leaves_a_blocked_station():
    simulation = calm_but_for(Disruption("Oakhaven", start_s=EIGHT, end_s=NINE))
    leaving = simulation.causes.filter(station="Oakhaven", event="departure")
    assert 8 not in leaving["actual"].dt.hour()
    due = leaving.filter(pl.col("scheduled").dt.hour() == 8).sort("scheduled")
    assert simulation.affected["train_id"].to_list()[:5] == due["train_id"].to_list()[:5]
    assert simulation.disruptions.select("kind", "trains").row(0) == ("blockage", simulation.affected.height)


def test_trains_lose_time_both_ways_on_a_slow_stretch_on_its_day_only():
    day = date(2026, 3, 3)
    simulation = calm_but_for(
        Disruption("Larkfield", "Appleby Mead", start_s=EIGHT, end_s=NINE, extra_s=240, day=day), 2
    )
    affected = simulation.affected.join(simulation.causes, on=EVENT, maintain_order="left")
    assert set(affected["station"]) == {"Larkfield", "Appleby Mead"}
    assert set(affected["met"].dt.hour()) == {8}
    assert affected["met"].is_sorted()
    assert affected.select("lost_s", "delay", "delay_type").row(0) == (240, 240, "primary")
    assert simulation.causes.filter(pl.col("delay") > 0)["actual"].min() == affected["actual"].min()


def test_random_disruptions_are_of_every_sort_and_meet_trains():
    planted = simulate(6, scenario=Scenario(runs_per_day=60, blockages=1, slow_stretches=1)).disruptions
    assert planted.select("kind", pl.col("to_station").is_null()).n_unique() == 4
    assert planted["trains"].median() >= 2


@pytest.mark.parametrize(("place", "message"), [(["Nowhere"], "no station"), (["Oakhaven", "Kingsmere"], "not next")])
def test_a_place_that_is_not_on_the_railway_is_refused(place, message):
    with pytest.raises(KnockonError, match=message):
        calm_but_for(Disruption(*place, start_s=EIGHT, end_s=NINE))
