from functools import cache

import polars as pl
import pytest

from knockon_offline.policies import policy_file, study, summary
from knockon_offline.policies.catalogue import catalogue
from knockon_offline.policies.propagation import potthoff_factor
from knockon_offline.policies.settings import PRICES
from knockon_offline.simulator import Metro, Scenario, run_day, simulate
from knockon_schemas.errors import KnockonError
from knockon_schemas.policy_results import Costs, PolicyResults, PolicySettings

SINGLE_LINE = {"Otterbridge", "Samphire", "Curlew Sands", "Pebble Cove", "Saltmarsh Bay"}
BUSY = {"Millbrook Park", "Larkfield", "Oakhaven", "Wrenbury Cross", "Highcombe"}


@cache
def railway(**planted):
    return simulate(7, seed=2, scenario=Scenario(**planted))


def settings(simulation, **costs):
    return PolicySettings(sections=simulation.sections.to_dicts(), costs=Costs(**costs), given=list(costs))


@cache
def studied(**planted):
    return study(railway(**planted).history, settings(railway(**planted)))


def policy(results, name):
    return next(each for each in results.policies if each.policy == name)


def test_a_single_track_bottleneck_comes_out_on_top():
    best = studied(bottleneck_s=150).policies[0]
    assert (best.policy, best.verdict) == ("double_track", "recommended")
    assert {station for place in best.places for station in place.stations} == SINGLE_LINE
    assert best.ratio_low > policy(studied(), "double_track").ratio_high


@pytest.mark.parametrize(
    ("given", "said"),
    [
        (["currency", "discount_rate"], "Ratios are at the default costs, which are one Thai line's"),
        ([name for name in Costs.model_fields if name != "platform"], "your costs, but with the default platform."),
        (list(Costs.model_fields), "Ratios are at your costs."),
    ],
)
def test_ratios_say_whose_costs_they_rest_on(given, said):
    results = studied().model_copy(update={"settings": PolicySettings(given=given)})
    assert said in summary.ranking(results).note
    assert said in summary.best_places(results).note


def test_each_policy_names_exactly_the_prices_that_it_costs():
    def formulas(**costs):
        measures = {entry.name: entry.measures for entry in catalogue(Costs(**costs))}
        return {name: [(str(each.capital), str(each.per_leg)) for each in measures[name]] for name in measures}

    usual = formulas()
    for price in set(PRICES) - {"value_of_time"}:
        dearer = formulas(**{price: 7})
        moved = {name for name in usual if dearer[name] != usual[name]}
        assert moved == {name for name in usual if price in PolicySettings().default_costs(name)}


def test_overrunning_dwells_come_out_on_top():
    best = studied(dwell_overrun_s=60).policies[0]
    assert (best.policy, best.verdict) == ("platform_layout", "recommended")
    assert {place.name for place in best.places[:5]} == BUSY


def test_a_bottleneck_takes_first_place_from_the_dwells():
    ranked = studied(dwell_overrun_s=60, bottleneck_s=150).policies
    assert [each.policy for each in ranked[:2]] == ["double_track", "platform_layout"]


@pytest.mark.parametrize("planted", [{}, {"bottleneck_s": 150}, {"dwell_overrun_s": 60}])
def test_crossings_with_no_effect_are_not_recommended(planted):
    crossings = policy(studied(**planted), "level_crossings")
    assert crossings.verdict == "insignificant"
    assert crossings.ratio_low < 0 < crossings.ratio_high


def test_crossings_that_do_lose_time_are_found():
    results = studied(crossing_delay_s=30)
    assert policy(results, "level_crossings").recommended
    fit = next(each for each in results.regressions if (each.train_class, each.track) == ("stopping", "double"))
    unofficial = next(each for each in fit.coefficients if each.factor == "crossings_unofficial")
    assert unofficial.low < 0.5 < unofficial.high


def test_a_factor_that_goes_with_less_delay_has_the_wrong_sign():
    simulation = railway(crossing_delay_s=30)
    mirrored = simulation.sections.select("from_station", "to_station", junctions=2 - pl.col("crossings_unofficial"))
    junctions = policy(study(simulation.history, PolicySettings(sections=mirrored.to_dicts())), "junction_priority")
    assert (junctions.verdict, junctions.recommended) == ("wrong sign", False)


def test_capital_and_benefit_are_both_yearly():
    simulation = railway(bottleneck_s=150)
    costs = {"double_track_km": 1000, "asset_life_years": 10, "discount_rate": 0, "passengers": 10, "value_of_time": 2}
    doubling = policy(study(simulation.history, settings(simulation, **costs)), "double_track")
    assert doubling.cost == pytest.approx((6.8 + 7.4 + 5.5 + 6.2) * 1000 / 10)
    assert doubling.benefit == pytest.approx(doubling.minutes_saved_per_day * 365 * 10 * 2)
    assert Costs(asset_life_years=2, discount_rate=0.1).yearly(210) == pytest.approx(121)


def test_a_real_effect_that_costs_too_much_is_not_recommended():
    simulation = railway(bottleneck_s=150)
    results = study(simulation.history, settings(simulation, double_track_km=1e9))
    assert policy(results, "double_track").verdict == "does not pay"
    assert "double_track" not in results.programme.best.cost_by_policy


def test_the_programme_trades_money_for_delay_within_bounds():
    programme = studied(bottleneck_s=150).programme
    saved = [point.minutes_saved_per_day for point in programme.front]
    assert saved == sorted(saved)
    assert saved[0] < saved[-1]
    assert all(
        point.benefit - point.cost <= programme.best.benefit - programme.best.cost + 1 for point in programme.front
    )
    assert {factor.factor for factor in programme.factors} == {"dwell_overrun", "siding_wait"}
    assert all(-1e-9 <= factor.optimal < factor.mean for factor in programme.factors)


def test_without_sections_their_policies_are_not_assessed():
    results = study(railway(bottleneck_s=150).history)
    assert {each.policy: each.needs for each in results.not_assessed} == {
        "double_track": ["tracks"],
        "timetable": ["length_km"],
        "junction_priority": ["junctions"],
        "level_crossings": ["crossings_unofficial", "crossings_gated"],
    }
    assert policy(results, "platform_layout").places[0].name not in SINGLE_LINE


def test_dwells_cannot_be_assessed_from_departures_alone():
    results = study(railway().history.with_columns(pl.col("actual_arrival").shift(10**6)))
    assert {each.policy: each.needs for each in results.not_assessed}["platform_layout"] == ["actual_arrival"]


def test_a_leg_over_several_sections_adds_them_up():
    simulation = railway(bottleneck_s=150)
    results = study(simulation.history.filter(~pl.col("passes")), settings(simulation))
    assert results.policies[0].policy == "double_track"
    assert not any("do not cover" in note for note in results.notes)


def test_affected_trains_were_truly_held_by_another():
    cases = pl.DataFrame([case.model_dump() for case in studied(bottleneck_s=150).propagations])
    truth = railway(bottleneck_s=150).causes.filter(event="departure").rename({"train_id": "affected"})
    types = cases.join(truth, on=("service_date", "affected", "station"))["delay_type"]
    assert len(types) == 50
    assert types.is_in(["horizontal", "both"]).mean() >= 0.95


def test_potthoffs_factor_sums_the_chain():
    assert 10 * potthoff_factor(10, 2) == 10 + 8 + 6 + 4 + 2
    assert potthoff_factor(10, 2, sections=3) == pytest.approx((5 + 3 - 2 * 0.2) / 2)
    assert potthoff_factor(1, 2) == 1


def test_a_punctual_railway_needs_nothing():
    results = study(simulate(1, scenario=Scenario(disturbance=0)).history)
    assert (results.policies, results.clusters, len(results.not_assessed)) == ([], [], 8)


def test_a_metro_without_classes_can_be_studied():
    results = study(run_day(Metro(range(7, 10))).history.drop("train_class", "passes", "line"))
    assert {each.train_class for each in results.regressions} == {"all"}


def test_sections_of_another_railway_are_refused():
    with pytest.raises(KnockonError, match="no section joins two stations of the history"):
        study(railway().history, PolicySettings(sections=[{"from_station": "X", "to_station": "Y"}]))


def test_a_refresh_keeps_the_settings_and_is_repeatable():
    assert policy_file(railway(bottleneck_s=150).history, studied().to_bytes()) == studied(bottleneck_s=150).to_bytes()
    assert PolicyResults.from_bytes(policy_file(railway().history)).settings == PolicySettings()


@pytest.mark.parametrize("rows", [0, 1, 50])
def test_too_little_history_makes_no_file(rows):
    assert policy_file(railway().history.head(rows)) is None


@pytest.mark.parametrize("name", ["weymouth", "norwich", "ireland"])
def test_it_runs_on_real_history(data, name):
    history = pl.read_parquet(data / "history" / f"{name}-train.parquet")
    results = study(history.filter(pl.col("service_date").rank("dense") <= 5))
    assert len(results.policies) == len(results.not_assessed) == 4
    assert all(each.ratio_low < each.ratio < each.ratio_high for each in results.policies)
    assert results.propagations
