from datetime import date

import numpy as np
import polars as pl
import pytest

from knockon_offline.evaluation.paper import CONTROL, _inputs
from knockon_offline.evaluation.paper_rows import FACTORS, STATUS_FEATURES, paper_rows
from knockon_offline.evaluation.paper_typing import with_factors
from tests.stream.engine.railway import arrives, journey, leaves, plan
from tests.tabulating import table_of

LEADER, FOLLOWER = plan("1A", "08:00"), plan("2B", "08:04")


def rows_of(*messages):
    return paper_rows(table_of(messages), date.max, "default")[0]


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


def test_the_papers_typing_blames_a_late_leader_however_far_ahead():
    second, third = plan("2B", "08:30"), plan("3C", "09:00")
    reports = [report for run, late in ((LEADER, 6), (second, 4), (third, 2)) for report in journey(run, late=late)[:2]]
    rows = rows_of(LEADER, second, third, *reports)
    assert rows["leader_factor"].to_list() == pytest.approx([1, 4 / (6 + 4)])


def test_the_papers_factors_follow_the_name_of_the_cluster():
    """Each train is late at two reports. The last loses more than it carried, so it would read as primary alone."""
    first = np.r_[np.arange(200, 400), 250]
    delays = np.column_stack([first, np.r_[first[:-1], 510]]).ravel()
    previous = [row - 1 if row % 2 else None for row in range(len(delays))]
    reports = pl.DataFrame({"delay_s": delays, "previous": previous, "training": np.arange(len(delays)) < 400})
    typed, clusters = with_factors(reports.with_columns(leader=pl.lit(None, pl.Int64)))
    assert clusters == 2
    assert typed["vertical_factor"].to_list() == pytest.approx([1, 0.5] * 200 + [1, 510 / (250 + 510)])


def test_the_control_differs_only_in_which_row_has_which_factors():
    rows = pl.DataFrame(dict.fromkeys((*STATUS_FEATURES, *FACTORS), range(50)))
    real, control = _inputs(rows, "paper", "GBDT", True), _inputs(rows, "paper", CONTROL, False)
    assert (real == control).all(axis=0).tolist() == [True] * 6 + [False] * 2
    assert (np.sort(control, axis=0) == real).all()
