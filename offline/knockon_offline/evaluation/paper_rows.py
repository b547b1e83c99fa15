"""The rows of Zhang et al.'s experiment (their Table 3): a train's delay at one event, from its delay at the last."""

from datetime import date

import polars as pl

from knockon_offline.driving import QUIET, drive
from knockon_offline.evaluation.paper_typing import with_factors
from knockon_stream.engine import Engine, RunKey, TypedDelay
from knockon_stream.engine.times import MINUTE
from knockon_stream.engine.view import TWIN_S, is_credible, planned_leader
from knockon_stream.inputs.history import to_messages

STATUS_FEATURES = ("station", "arrival", "previous_delay", "planned_running", "leader_delay", "planned_interval")
FACTORS = ("previous_factor", "leader_factor")

_REPORT = {
    "service_date": pl.Date,
    "station": pl.String,
    "arrival": pl.Boolean,
    "credible": pl.Boolean,
    **dict.fromkeys(("run", "position", "scheduled", "leader_run", "leader_position", "delay_s"), pl.Int64),
}


class _ReportLog:
    """Observes an engine, and keeps each report with the event that was planned ahead of it."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._numbers: dict[RunKey, int] = {}
        self.rows: list[tuple] = []
        engine.observer = self

    def reported(self, delay: TypedDelay) -> None:
        plan, position, leader = delay.timetable, delay.position, planned_leader(self._engine, delay)
        event = plan.service_date, delay.station, plan.event(position) == "arrival", is_credible(self._engine, delay)
        ahead = (self._number(leader.run), leader.position) if leader else (None, None)
        keys = self._number(plan.key), position, plan.scheduled[position], *ahead
        self.rows.append((*event, *keys, delay.delay))

    def _number(self, run: RunKey) -> int:
        return self._numbers.setdefault(run, len(self._numbers))

    def ticked(self, now: int) -> None:
        pass


def paper_rows(history: pl.DataFrame, first_test_day: date, network: str) -> tuple[pl.DataFrame, int]:
    """A row for each report that has a previous report and a reported leader, in minutes; and the number of clusters.

    `leader_delay` and `leader_factor` are the leader's at the target, as in the paper. Their `live_` twins are the
    latest known when the train made its previous report, and 0 if the leader had not started.
    """
    engine = Engine(network, None, QUIET.model_copy(update={"online_learning": "links"}))
    log = _ReportLog(engine)
    drive(engine, to_messages(history, network), "Finding each train's leader")
    reports = pl.DataFrame(log.rows, _REPORT, orient="row").filter("credible").with_row_index("order")
    order, leader = pl.col("order"), pl.col("leader")
    orders = reports.select(leader_run="run", leader_position="position", leader="order")
    orders = orders.unique(["leader_run", "leader_position"], keep="first")  # a new plan can repeat a position
    reports, clusters = with_factors(
        reports.join(orders, on=["leader_run", "leader_position"], how="left", maintain_order="left").with_columns(
            delay=pl.col("delay_s") / MINUTE,
            training=pl.col("service_date") < first_test_day,
            previous=order.shift().over("run"),
            leader=pl.when(leader < order).then(leader),
        )
    )
    as_leader = reports.select(
        leader_run="run",
        leader_position="position",
        leader_order="order",
        leader_scheduled="scheduled",
        leader_delay="delay",
        leader_factor="horizontal_factor",
    )
    as_known = reports.select("order", "run", live_leader_delay="delay", live_leader_factor="horizontal_factor")
    rows = (
        reports.with_columns(
            station=pl.col("order").min().over("station").rank("dense"),  # numbered as the trains first meet them
            previous_delay=pl.col("delay").shift().over("run"),
            previous_factor=pl.col("vertical_factor").shift().over("run"),
            planned_running=pl.col("scheduled").diff().over("run") / MINUTE,
        )
        .drop_nulls("previous")
        .join(as_leader, on=["leader_run", "leader_position"])
        .with_columns(
            planned_interval=(pl.col("scheduled") - pl.col("leader_scheduled")) / MINUTE,
            known_by=pl.min_horizontal("previous", "leader_order"),
        )
        .filter(pl.col("planned_interval") >= TWIN_S / MINUTE)  # a train under two ids would give itself away
        .sort("known_by")
        .join_asof(
            as_known, left_on="known_by", right_on="order", by_left="leader_run", by_right="run", check_sortedness=False
        )
        .sort("order")
        .select("service_date", "delay", *STATUS_FEATURES, *FACTORS, pl.col("^live_.*$").fill_null(0))
    )
    return rows, clusters
