import pytest

from knockon_offline.evaluation.paper_rows import paper_rows
from knockon_stream.inputs.history import TableBuilder
from tests.stream.engine.railway import arrives, journey, leaves, plan

LEADER, FOLLOWER = plan("1A", "08:00"), plan("2B", "08:04")


def rows_of(*messages):
    builder = TableBuilder()
    for message in messages:
        builder.add("", message)
    return paper_rows(builder.table(), None, "default")


def test_the_paper_knows_the_leaders_delay_at_the_target_and_live_does_not():
    reports = leaves(LEADER, 1, late=2), leaves(FOLLOWER, 1), arrives(LEADER, 2, late=7), arrives(FOLLOWER, 2, late=5)
    (row,) = rows_of(LEADER, FOLLOWER, *reports).drop("service_date", "station").to_dicts()
    assert row == pytest.approx(
        {
            "delay": 5,
            "arrival": True,
            "previous_delay": 0,
            "planned_running": 9,
            "planned_interval": 4,
            "previous_factor": 0,
            "leader_delay": 7,
            "leader_factor": 1,
            "live_leader_delay": 2,
            "live_leader_factor": 1,
        }
    )


def test_live_knows_nothing_of_a_leader_that_has_not_started():
    rows = rows_of(LEADER, FOLLOWER, *journey(LEADER, late=30)[:2], *journey(FOLLOWER)[:2])
    assert rows.select("leader_delay", "live_leader_delay").rows() == [(30, 0)]


def test_live_keeps_to_the_target_once_the_leader_is_past_it():
    later = plan("2B", "08:30")
    rows = rows_of(LEADER, later, arrives(LEADER, 2, late=1), arrives(LEADER, 3, late=9), *journey(later)[:2])
    assert rows.select("leader_delay", "live_leader_delay").rows() == [(1, 1)]


def test_a_train_under_two_ids_does_not_lead_itself():
    twin = plan("9Z", "08:00")
    assert rows_of(LEADER, twin, *journey(LEADER, late=3), *journey(twin, late=3)).is_empty()
