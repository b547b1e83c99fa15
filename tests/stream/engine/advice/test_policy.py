import pytest

from knockon_schemas.policy_results import POLICIES_FILE, PolicyResults, PolicySettings
from knockon_stream.models.files import Models
from tests.stream.engine.advice.situations import PLANNED, advised, losses_at_birch, morning, raised
from tests.stream.engine.railway import Recorder, clock, plan


def test_it_gives_the_policy_its_ratio_and_the_evidence():
    (advice,) = raised("policy", losses_at_birch())
    assert "double the track between Birch and Cedar" in advice.action
    assert advice.reason.startswith("5 trains have lost 15 min between Birch and Cedar today")
    assert (advice.expected_effect, advice.effect_unit) == (2.5, "benefit-cost ratio")


@pytest.mark.parametrize(
    ("given", "whose"),
    [
        ([], "at the default costs, which are one Thai line's and our assumptions, not yours"),
        (["double_track_km", "value_of_time"], "at your costs, but with the default passengers"),
        (["double_track_km", "value_of_time", "passengers"], "at your costs"),
    ],
)
def test_the_ratio_says_whose_costs_it_rests_on(given, whose):
    stored = PolicyResults.from_bytes(PLANNED.planning[POLICIES_FILE])
    priced = stored.model_copy(update={"settings": PolicySettings(given=given)})
    models = Models("priced", planning={POLICIES_FILE: priced.to_bytes()})
    (advice,) = Recorder(*losses_at_birch(), models=models, advice={"kinds": {"policy"}}).recommendations
    assert advice.reason.endswith(f"2.5 times its cost {whose}.")
    assert advice.details["costs"] == whose


@pytest.mark.parametrize("late", [1.5, 12])
def test_delays_of_another_cluster_do_not_count(late):
    assert not raised("policy", losses_at_birch(late))


def test_delays_brought_from_elsewhere_do_not_count():
    assert not raised("policy", morning([(plan(f"1A{hour}", f"{hour}:00"), 3) for hour in range(6, 12)]))


def test_a_day_no_worse_than_usual_raises_nothing():
    assert not raised("policy", losses_at_birch(trains=2), least_delays=1)
    assert raised("policy", losses_at_birch(trains=3), least_delays=1)


def test_it_is_withdrawn_when_new_models_drop_the_policy():
    recorder = advised("policy", losses_at_birch())
    recorder.engine.swap_models(Models("retrained"))
    assert [advice.status for advice in recorder.send(clock("13:05")).recommendations] == ["raised", "withdrawn"]
