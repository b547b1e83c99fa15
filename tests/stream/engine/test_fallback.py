"""What is learnt online is bounded, and gives way to a plain forecast while that is better."""

import numpy as np
import pytest

from knockon_stream.engine.forecasting.blend import LARGEST_CORRECTION_S
from knockon_stream.engine.learning.corrector import LARGEST_WEIGHT, Corrector
from knockon_stream.engine.learning.fallback import CARRIED, FEWEST_OUTCOMES, OPERATOR, compare
from knockon_stream.engine.records import CORRECTOR_INPUTS
from tests.stream.engine.railway import Recorder, by_time, clock, estimate, journey, leaves, plan

ABSORBS = plan("1A", "08:00", dwells={"Birch": 4})


def beaten_by(plain, **settings):
    """It left five minutes late. We expect it to shed three of them at Birch, and the operator to gain two."""
    recorder = Recorder(ABSORBS, clock("08:00"), **settings)
    for _ in range(FEWEST_OUTCOMES):
        compare(recorder.engine.graph.arrays.network[0], plain, 100.0, 50.0, 1.0)
    return recorder.send(clock("08:04"), leaves(ABSORBS, 1, 5), estimate(ABSORBS, "08:05", 7, since=2), clock("08:06"))


@pytest.mark.parametrize(("plain", "name", "minutes"), [(CARRIED, "carried", 5), (OPERATOR, "operator", 7)])
def test_the_better_plain_forecast_is_shown(plain, name, minutes):
    recorder = beaten_by(plain)
    assert (recorder.engine.stats().fallback, recorder.ahead(ABSORBS)[5, "arrival"]) == (name, minutes)


def test_estimates_that_are_not_to_be_used_are_not_fallen_back_on():
    recorder = beaten_by(OPERATOR, use_estimates=False)
    assert (recorder.engine.stats().fallback, recorder.ahead(ABSORBS)[5, "arrival"]) == (None, 2)


def test_it_falls_back_on_a_railway_that_it_misjudges_and_returns_when_it_is_right_again():
    """Every train keeps its delay through a long dwell, at stations never seen before, until they begin to shed it."""

    def trains(hours, sheds):
        plans, journeys = [], []
        for minute in range(hours.start * 60, hours.stop * 60, 2):
            stations = [f"{name} {minute}" for name in "ABCDE"]
            plans.append(run := plan(str(minute), f"0:{minute}", stations, dwells={stations[1]: 9}))
            journeys.append(journey(run, 8)[:2] + journey(run, 0 if sheds else 8)[2:])
        return plans, journeys

    (keeping, kept), (shedding, shed) = trains(range(6, 9), False), trains(range(9, 16), True)
    recorder, states = Recorder(*keeping, *shedding), [None]
    for report in by_time(*kept, *shed):
        if (state := recorder.send(report).engine.stats().fallback) != states[-1]:
            states.append(state)
    assert states == [None, "carried", None]


def test_the_corrector_cannot_run_away():
    corrector = Corrector()
    for _ in range(3000):
        corrector.learn([5.0] * CORRECTOR_INPUTS, 1000.0, 1.0)
    corrector.bound_weights()
    assert corrector.weights().tolist() == [LARGEST_WEIGHT] * CORRECTOR_INPUTS

    recorder = Recorder(run := plan("1A", "08:00"), clock("08:00"))
    recorder.engine.learner.weights, recorder.engine.learner.corrects = np.full(CORRECTOR_INPUTS, 100.0), True
    forecast = recorder.send(leaves(run, 1, 0.25)).ahead(run)[5, "arrival"]
    assert 60 * forecast == pytest.approx(15 + LARGEST_CORRECTION_S, abs=1)
