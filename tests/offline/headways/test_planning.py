import numpy as np
import pytest

from knockon_offline.headways import plan_headways, read_demand, read_line
from knockon_schemas.errors import KnockonError
from knockon_schemas.headway_plans import SCENARIOS, HeadwaySettings
from tests.offline.headways.lines import headways_of, line_of, profile_of, study_of

PEAKED = [100, 400, 4000, 600, 100]


def test_with_light_demand_the_optimum_follows_the_square_root_rule():
    entries = np.array([150, 400, 600, 300, 200])
    day = study_of(entries, stations=2, weights=[0.4], min_headway_minutes=2, max_headway_minutes=20).days["weekday"]
    for plan in day.fronts["mean"]:
        rule = np.sqrt(2 * 20 * (1 - plan.weight) / plan.weight * entries.mean() / entries)
        assert headways_of(plan) == pytest.approx(rule, rel=0.02)


def test_the_front_trades_trains_for_waiting_between_the_bounds():
    front = study_of(PEAKED, weights=[0, 0.25, 0.75, 1]).days["weekday"].fronts["mean"]
    assert [plan.weight for plan in front] == [0, 0.25, 0.5, 0.75, 1]
    assert (set(front[0].headways.values()), set(front[-1].headways.values())) == ({15}, {5})
    assert (np.diff([plan.train_hours for plan in front]) > 0).all()
    assert (np.diff([plan.under["mean"].mean_wait_minutes for plan in front]) < 0).all()


@pytest.mark.parametrize("search", ["gradient", "pso"])
def test_the_step_limit_and_the_fleet_bind(search):
    free = study_of(PEAKED).days["weekday"].chosen()
    assert np.abs(np.diff(headways_of(free))).max() > 2
    assert free.trains_needed > 3
    held = study_of(PEAKED, max_step_minutes=2, fleet=3, search=search).days["weekday"].chosen()
    assert np.abs(np.diff(headways_of(held))).max() <= 2 + 1e-9
    assert held.trains_needed == 3


@pytest.mark.parametrize(
    ("entries", "settings", "expected"),
    [
        ([500], {}, [8.66]),
        ([500, 900], {"max_headway_minutes": 5}, [5, 5]),
        ([100, 900], {"max_step_minutes": 0}, [8.66] * 2),
    ],
)
def test_problems_with_little_to_choose(entries, settings, expected):
    assert headways_of(study_of(entries, **settings).days["weekday"].chosen()) == pytest.approx(expected, abs=0.02)


def test_a_fleet_that_is_too_small_is_refused():
    with pytest.raises(KnockonError, match="round trip takes 20 minutes, so a train every 15 minutes needs 2"):
        study_of(PEAKED, fleet=1)
    with pytest.raises(KnockonError, match="every 5 minutes needs 5 trains, and the fleet has 4"):
        study_of(PEAKED, fleet=4, fixed_minutes=5)


def test_a_busier_scenario_gets_a_plan_that_leaves_fewer_behind():
    day = study_of(PEAKED, capacity=350, min_headway_minutes=2, weight=0.3).days["weekday"]
    usual, surge = day.chosen("mean"), day.chosen("+3sd")
    assert [usual.under[name].passengers for name in SCENARIOS] == pytest.approx([20_800, 22_880, 24_960, 27_040], 0.01)
    assert surge.train_hours > usual.train_hours
    assert surge.under["+3sd"].left_behind < usual.under["+3sd"].left_behind / 2


def test_a_weight_prices_a_minute_the_same_at_weekends():
    demand = {"weekday": profile_of([800, 800], 2), "weekend": profile_of([400, 400], 2)}
    days = plan_headways(line_of(2), demand, HeadwaySettings(), weights=()).days
    assert headways_of(days["weekend"].chosen()) == pytest.approx(2**0.5 * headways_of(days["weekday"].chosen()), 0.01)


def test_on_a_real_metro_the_default_beats_the_swarm_and_a_flat_headway(data):
    line = read_line(data / "demand" / "bengaluru-stations.csv")
    demand = {"weekday": read_demand(data / "demand" / "bengaluru-demand.parquet", line)["weekday"]}
    assert demand["weekday"].hours == list(range(5, 24))
    settings = {"min_headway_minutes": 3, "capacity": 1800, "weight": 0.3}
    ours, swarm = (
        plan_headways(line, demand, HeadwaySettings(search=search, **settings), weights=()).days["weekday"]
        for search in ("gradient", "pso")
    )
    for scenario in SCENARIOS:
        assert ours.objective(ours.chosen(scenario), scenario) < swarm.objective(swarm.chosen(scenario), scenario)
    assert ours.chosen().under["mean"].mean_wait_minutes < ours.constant[0].mean_wait_minutes / 2
