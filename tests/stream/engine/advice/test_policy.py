import pytest

from knockon_stream.models import Models
from tests.stream.engine.advice.situations import advised, losses_at_birch, morning, raised
from tests.stream.engine.railway import clock, plan


def test_it_gives_the_policy_its_ratio_and_the_evidence():
    (advice,) = raised("policy", losses_at_birch())
    assert "double the track between Birch and Cedar" in advice.action
    assert advice.reason.startswith("5 trains have lost 15 min between Birch and Cedar today")
    assert (advice.expected_effect, advice.effect_unit) == (2.5, "benefit-cost ratio")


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
