import polars as pl
import pytest

from knockon_offline.simulator import Scenario, operator_estimates, simulate

EVENT = ["service_date", "train_id", "stop_sequence", "event"]


@pytest.fixture(scope="module")
def day():
    return simulate(1, scenario=Scenario(runs_per_day=60, disturbance=3, missed_reports=0))


def shown(day, operator):
    starts = day.causes.filter(stop_sequence=1).select("train_id", starts="actual", start_delay="delay")
    rows = operator_estimates(day.history, operator).join(day.causes, on=EVENT).join(starts, on="train_id")
    return rows.with_columns(shown_s=(pl.col("predicted") - pl.col("scheduled")).dt.total_seconds())


def test_a_running_train_is_shown_with_its_last_reported_delay(day):
    rows = shown(day, "carrying").filter(pl.col("issued_at") >= pl.col("starts"))
    assert (rows["actual"] > rows["issued_at"]).all()
    for row in rows.sample(50, seed=0).iter_rows(named=True):
        known = day.causes.filter(pl.col("actual") <= row["issued_at"], train_id=row["train_id"])
        assert row["shown_s"] == known["delay"][-1]


def test_late_starts_are_announced_somewhat_ahead(day):
    announced = shown(day, "carrying").filter(pl.col("shown_s") > 0, stop_sequence=1)
    late = day.causes.filter(pl.col("delay") >= 180, stop_sequence=1)
    assert set(announced["train_id"]) == set(late["train_id"])
    assert 300 <= (announced["scheduled"] - announced["issued_at"]).dt.total_seconds().max() <= 1200


def test_nonsense_says_nothing_of_the_delay(day):
    honest, nonsense = (
        shown(day, each).select(pl.corr("shown_s", "delay")).item() for each in ("carrying", "nonsense")
    )
    assert honest > 0.3
    assert abs(nonsense) < 0.1
