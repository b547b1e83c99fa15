import json

import numpy as np
import pytest
from sklearn.neighbors import KNeighborsClassifier

from knockon_stream.engine.delay_types import CLUSTER_FEATURES, DELAY_TYPES, Prototypes, compressed
from knockon_stream.engine.delay_types.neighbours import nearest_cluster
from knockon_stream.models.files import Models
from tests.stream.engine.railway import LINE, Recorder, arrives, by_time, cancel, changed, clock, journey, leaves, plan

FIRST, SECOND, THIRD = plan("1A", "08:00"), plan("2B", "08:04"), plan("3C", "08:08")


def last(*messages, **options):
    """The type and the root cause of the last report."""
    delay = Recorder(clock("07:30"), *messages, **options).delays[-1]
    return delay.delay_type, delay.root and f"{delay.root.train_id} at {delay.root.station}"


def test_a_leader_whose_late_arrival_was_missed_still_passes_on_its_root():
    on_time = leaves(FIRST, 1), leaves(SECOND, 1)
    assert last(FIRST, SECOND, *on_time, leaves(FIRST, 2, late=20), arrives(SECOND, 2, late=18)) == (
        "horizontal",
        "1A at Birch",
    )


def test_the_factors_of_a_small_example_worked_by_hand():
    """The table in docs/delay-types.md."""
    worked = [
        (leaves(FIRST, 1, late=6), "primary", 1, 1),
        (leaves(SECOND, 1, late=4), "horizontal", 1, 4 / (6 + 4)),
        (leaves(THIRD, 1, late=2), "horizontal", 1, 2 / (6 + 4 + 2)),
        (arrives(FIRST, 2, late=7), "vertical", 7 / (6 + 7), 1),
        (leaves(FIRST, 2, late=7), "vertical", 7 / (6 + 7 + 7), 1),
        (arrives(SECOND, 2, late=5), "both", 5 / (4 + 5), 5 / (7 + 5)),
        (arrives(THIRD, 3, late=0.5), "none", 0, 0),
    ]
    delays = Recorder(FIRST, SECOND, THIRD, *(row[0] for row in worked)).delays
    assert [delay.delay_type for delay in delays] == [row[1] for row in worked]
    assert [(delay.vertical_factor, delay.horizontal_factor) for delay in delays] == [
        pytest.approx(row[2:], abs=1e-4) for row in worked
    ]
    assert {delay.root for delay in delays} == {(FIRST.service_date, "1A", "Alder", delays[0].actual), None}


@pytest.mark.parametrize(
    ("minutes_late", "expected"),
    [
        ([59 / 60], ("none", None)),
        ([-3], ("none", None)),
        ([0, 1], ("primary", "1A at Birch")),
        ([5, 5, 5, 6], ("vertical", "1A at Alder")),
        ([2, 2, 2, 9], ("primary", "1A at Cedar")),
        ([2, 0.9, 0.9, 1.2], ("vertical", "1A at Alder")),
        ([2, 0, 0.9, 1.2], ("primary", "1A at Cedar")),
    ],
    ids=["under a minute", "early", "new", "carried", "mostly new", "after a dip", "after a recovery"],
)
def test_one_train_alone(minutes_late, expected):
    reports = [journey(FIRST, late)[position] for position, late in enumerate(minutes_late)]
    assert last(FIRST, *reports) == expected


def test_delay_that_a_dwell_should_have_absorbed_is_new():
    run = plan(dwells={"Birch": 10})
    assert last(run, arrives(run, 2, late=5), leaves(run, 2, late=5)) == ("primary", "1A at Birch")


def test_a_late_train_well_ahead_is_not_blamed():
    assert last(FIRST, THIRD, leaves(FIRST, 1, late=2), leaves(THIRD, 1, late=2)) == ("primary", "3C at Alder")


def test_a_cancelled_train_is_not_blamed():
    news = cancel(FIRST, "07:55"), leaves(FIRST, 1, late=6), leaves(SECOND, 1, late=4)
    assert last(FIRST, SECOND, *news) == ("primary", "2B at Alder")


def test_a_train_that_has_lost_its_path_behind_a_punctual_one_keeps_its_own_root():
    reports = leaves(SECOND, 1), leaves(FIRST, 1, late=5), arrives(SECOND, 2), arrives(FIRST, 2, late=6)
    assert last(FIRST, SECOND, *reports) == ("both", "1A at Alder")


def test_an_arrival_is_held_by_a_train_that_passes():
    stops = [changed(stop, arrival=None, passes=True) if stop.station == "Birch" else stop for stop in FIRST.stops]
    express = changed(FIRST, stops=stops)
    reports = leaves(express, 1), leaves(SECOND, 1), leaves(express, 2, late=5), arrives(SECOND, 2, late=4)
    assert last(express, SECOND, *reports) == ("horizontal", "1A at Birch")


def test_a_late_set_passes_its_root_to_its_next_run():
    back = plan("2B", "08:50", LINE[::-1])
    reports = clock("08:15"), *journey(FIRST, late=15), leaves(back, 1, late=9)
    assert last(FIRST, back, *reports) == ("horizontal", "1A at Alder")


class TestCrossing:
    @staticmethod
    def meeting(hour, waits):
        """The two are planned to cross at Cedar, and the up train comes five minutes late."""
        down, up = plan(f"down{hour}", f"{hour}:00"), plan(f"up{hour}", f"{hour}:00", LINE[::-1])
        reports = by_time(journey(up, late=5)[:4], journey(down)[:4], [leaves(down, 3, late=4.5 * waits)])
        return down, up, *reports

    def test_a_train_waits_for_one_coming_the_other_way(self):
        assert last(*self.meeting(8, waits=True)) == ("horizontal", "up8 at Elm")

    def test_but_not_where_trains_are_known_not_to_wait(self):
        earlier = [message for hour in range(8, 22) for message in self.meeting(hour, waits=False)]
        assert last(*earlier, *self.meeting(22, waits=True)) == ("primary", "down22 at Cedar")


def test_a_correction_to_on_time_ends_the_chain():
    recorder = Recorder(FIRST, leaves(FIRST, 1, late=5), leaves(FIRST, 1), arrives(FIRST, 2, late=2))
    assert [(delay.delay_type, delay.vertical_factor) for delay in recorder.delays[1:]] == [("none", 0), ("primary", 1)]


def test_the_prototypes_give_a_late_report_its_cluster_and_leave_its_type_to_the_rule():
    reports = FIRST, leaves(FIRST, 1, late=2), arrives(FIRST, 2, late=2), leaves(FIRST, 2)
    scale = np.array([name == "previous_flag" for name in CLUSTER_FEATURES], np.float32)
    prototypes = Prototypes(compressed(np.outer(np.float32([1, 0]), scale)), np.array([0, 5], np.int8), scale, 1)
    for models, clusters in ((None, [None] * 3), (Models("test", prototypes=prototypes), [5, 0, None])):
        delays = Recorder(*reports, models=models).delays
        assert [delay.delay_type for delay in delays] == ["primary", "vertical", "none"]
        assert [json.loads(delay.to_json())["delay_cluster"] for delay in delays] == clusters


def always(kind):
    """Models whose only cluster has this type."""
    scale = np.ones(len(CLUSTER_FEATURES), np.float32)
    prototypes = Prototypes(scale[None], np.zeros(1, np.int8), scale, 1)
    return Models("test", prototypes=prototypes, cluster_types=(DELAY_TYPES.index(kind),))


@pytest.mark.parametrize(
    ("kind", "factors", "root", "holder"),
    [
        ("primary", (1, 1), "2B at Birch", None),
        ("vertical", (5 / (4 + 5), 1), "2B at Alder", None),
        ("horizontal", (1, 5 / (7 + 5)), "1A at Birch", "1A"),
        ("both", (5 / (4 + 5), 5 / (7 + 5)), "1A at Alder", "1A"),
    ],
)
def test_the_factors_and_the_blame_follow_the_type_of_the_cluster(kind, factors, root, holder):
    reports = leaves(FIRST, 1, late=6), leaves(SECOND, 1, late=4), arrives(FIRST, 2, late=7), arrives(SECOND, 2, late=5)
    delay = Recorder(clock("07:30"), FIRST, SECOND, *reports, models=always(kind)).delays[-1]
    assert (delay.vertical_factor, delay.horizontal_factor) == pytest.approx(factors, abs=1e-4)
    assert (delay.delay_type, f"{delay.root.train_id} at {delay.root.station}") == (kind, root)
    assert json.loads(delay.to_json())["held_by_train_id"] == holder


def test_a_horizontal_cluster_blames_no_train_that_was_far_ahead():
    later = plan("2B", "08:30")
    reports = FIRST, later, leaves(FIRST, 1, late=2), leaves(later, 1, late=3)
    assert last(*reports, models=always("horizontal")) == ("horizontal", "2B at Alder")


def test_the_leaders_flag_says_only_that_it_was_late():
    later = plan("2B", "08:30")
    recorder = Recorder(FIRST, later, leaves(FIRST, 1, late=2), leaves(later, 1, late=3))
    assert recorder.delays[-1].delay_type == "primary"
    assert recorder.engine.typer.evidence[list(CLUSTER_FEATURES)].item() == (180, 0, 120, 0, 1, 180, 60, 0, 0)


@pytest.mark.parametrize("k", [1, 4, 15])
def test_the_nearest_neighbours_are_scikit_learns(k):
    random = np.random.default_rng(k)
    points, asked = np.split(random.normal(size=(400, 7)).astype(np.float32), [300])
    types = random.integers(1, 5, len(points), np.int8)
    expected = KNeighborsClassifier(k).fit(points, types).predict(asked)
    assert [nearest_cluster(point, points.T.copy(), types, k) for point in asked] == expected.tolist()


def test_prototypes_give_back_their_features():
    features, scale = np.array([[-90, 0, 1, 3600]], np.float32), np.array([1, 2, 3, 4], np.float32)
    assert Prototypes(compressed(features) * scale, None, scale, 1).features() == pytest.approx(features, rel=1e-4)
