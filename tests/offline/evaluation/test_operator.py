import numpy as np
import polars as pl
import pytest

from knockon_offline.driving import QUIET, drive
from knockon_offline.evaluation.operator import OperatorComparison, gain_interval
from knockon_offline.replay.parquet_files import forecasts_table
from knockon_offline.simulator import Scenario, operator_estimates, simulate
from knockon_schemas.history_table import EVENT, STOP
from knockon_stream.engine import Engine
from knockon_stream.inputs.history import to_messages


@pytest.mark.parametrize("fed", [True, False])
def test_it_agrees_with_looking_each_instant_up_in_the_issued_forecasts(fed):
    history = simulate(1, 0, Scenario(runs_per_day=20, disturbance=2)).history
    estimates, issued = operator_estimates(history), []
    comparison = OperatorComparison(history, estimates)

    def hear(outputs):
        comparison.hear(outputs)
        issued.extend(outputs.forecasts)

    drive(Engine(settings=QUIET), to_messages(history, estimates=estimates if fed else None), "Forecasting", hear)
    actuals = pl.concat(
        history.select(*STOP, event=pl.lit(event), actual=f"actual_{event}", planned=f"scheduled_{event}")
        for event in ("arrival", "departure")
    )
    ours = forecasts_table(issued).select(*EVENT, "issued_at", ours="predicted")
    ours, theirs = (
        table.with_columns(pl.col(pl.Datetime).dt.epoch("s"), pl.col("train_id", "event").cast(pl.String))
        for table in (ours, estimates.join(actuals, on=EVENT).sort("issued_at"))
    )
    rows = theirs.join_asof(ours, on="issued_at", by=EVENT, check_sortedness=False)
    rows = rows.filter((pl.col("actual") - pl.col("issued_at")).is_between(1, 7200))
    error_s, operator_error_s = (
        rows.select((pl.max_horizontal(time, "issued_at") - pl.col("actual")).abs().mean()).item()
        for time in (pl.coalesce("ours", "planned"), "predicted")
    )
    scores = comparison.scores()
    assert scores.all["readings"] == rows.height == sum(row["readings"] for row in scores.by_time_to_go) > 1000
    assert scores.all["unanswered"] == pytest.approx(rows["ours"].is_null().mean(), abs=1e-4)
    assert scores.all["gain"] == pytest.approx(1 - error_s / operator_error_s, abs=1e-4)


def test_the_interval_holds_the_true_gain_and_does_not_shrink_when_runs_are_merely_read_more_often():
    random, held = np.random.default_rng(1), 0
    for _ in range(100):
        ours, theirs = random.gamma(4, (750, 1000), (150, 2)).astype(np.int64).T
        low, high = gain_interval(ours, theirs)
        held += low < 0.25 < high < low + 0.25
    assert held >= 85
    assert gain_interval(100 * ours, 100 * theirs) == (low, high)
    assert gain_interval(ours[:9], theirs[:9]) is None
