import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from knockon_offline.headways.animation import platform_queues
from knockon_offline.headways.flow import Flow
from knockon_offline.headways.line import Line
from knockon_offline.headways.simulation import Passengers, draw_passengers, run_day, timetable
from knockon_schemas.headway_plans import HeadwaySettings
from tests.offline.headways.lines import line_of, profile_of, study_of


def test_running_times_follow_from_acceleration_top_speed_and_dwell():
    settings = HeadwaySettings(top_speed_kmh=72, acceleration_ms2=1, dwell_seconds=30, turnaround_minutes=2)
    line = Line(["A", "B", "C"], np.array([0, 2, 2.1]))
    # 2 km: 20 s and 200 m at each end, and 1,600 m at 20 m/s. 100 m: 10 s up to 10 m/s, and 10 s down.
    assert line.running_minutes(settings) * 60 == pytest.approx([120, 20])
    assert line.departure_minutes(settings) * 60 == pytest.approx(np.array([[0, 150, 200], [0, 50, 200]]))
    assert line.cycle_minutes(settings) * 60 == pytest.approx(640)


def test_trains_leave_at_each_hours_headway():
    leaves = timetable(np.array([20.0, 30]), np.zeros((2, 2)), phase=0.5)[0, :, 0]
    assert leaves.tolist() == [-10, 10, 30, 50, 75, 105, 135]


def test_a_full_train_leaves_people_behind_in_order_of_arrival():
    # One seat. Three wait at the first stop, and one at the second, where the first of the three gets off.
    passengers = Passengers(
        np.array([1.0, 2, 3, 4]),
        np.array([1, 2, 2, 2], dtype=np.int16),
        np.array([[0, 3, 4]]),
        np.array([[3, 4, 4]]),
        1,
    )
    day = run_day(passengers, np.array([[[5.0, 7, 9], [15, 17, 19]]]), capacity=1)
    assert day.boarded.tolist() == [[[1, 1, 0], [1, 0, 0]]]
    assert (day.left_behind.tolist(), day.stranded.tolist()) == ([2], [1])
    assert day.waited_minutes.tolist() == [4 + 13 + (12 + 60) + 3]
    assert platform_queues(passengers, day, np.array([0, 4, 6, 20])).tolist() == [[[0, 3, 2, 1], [0, 1, 1, 0], [0] * 4]]


def test_arrivals_are_poisson_and_destinations_are_in_no_order():
    trips = np.zeros((2, 2, 3, 3))
    trips[0, 1, 0] = 0, 15_000, 45_000
    passengers = draw_passengers(trips, np.random.default_rng(0))
    per_six_seconds = np.bincount((passengers.arrival_minutes * 10).astype(int))
    assert not per_six_seconds[:600].any()
    assert per_six_seconds[600:].mean() == pytest.approx(100, rel=0.02)
    assert per_six_seconds[600:].var() == pytest.approx(100, rel=0.2)
    assert (passengers.alighting_stop[:5000] == 2).mean() == pytest.approx(0.75, abs=0.03)


@given(st.lists(st.floats(1, 40), min_size=3, max_size=3), st.integers(1, 300), st.floats(0, 1), st.integers(2, 6))
def test_passengers_are_conserved_and_no_train_is_overfull(headways, capacity, phase, stations):
    trips = profile_of([200, 900, 100], stations).trips(0)
    passengers = draw_passengers(trips, np.random.default_rng(capacity))
    stop_minutes = line_of(stations, spacing_km=15).departure_minutes(HeadwaySettings())
    day = run_day(passengers, timetable(np.array(headways), stop_minutes, phase), capacity)
    assert len(passengers.arrival_minutes) == day.entered.sum() == day.alighted.sum() + day.stranded.sum()
    assert day.loads().min() == day.loads()[:, :, -1].max() == 0
    assert day.loads().max() <= capacity
    assert (day.stranded <= day.left_behind).all()


@pytest.mark.parametrize("minutes", [4, 7, 13])
def test_with_light_demand_the_mean_wait_is_half_the_headway(minutes):
    outcome = study_of([100, 300, 50], stations=6, fixed_minutes=minutes).days["weekday"].chosen().under["mean"]
    assert outcome.mean_wait_minutes == pytest.approx(minutes / 2, rel=0.01)
    assert outcome.left_behind == 0


@pytest.mark.parametrize(("capacity", "stranded"), [(5000, False), (450, False), (150, True)])
def test_the_flow_model_agrees_with_the_simulation(capacity, stranded):
    day = study_of([1000, 3000, 500], fixed_minutes=10, capacity=capacity).days["weekday"]
    outcome = day.chosen().under["mean"]
    flow = Flow.of(day.profile.trips(0), day.problem.stop_minutes)
    assert flow.mean_wait_minutes(np.full(3, 10.0), capacity) == pytest.approx(outcome.mean_wait_minutes, rel=0.04)
    assert (outcome.stranded > 0) == stranded
