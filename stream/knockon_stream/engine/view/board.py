"""The forecasts that stand, as a departure board would show them, for training and evaluation."""

import numpy as np
from numpy.typing import NDArray

from knockon_stream.compiling import compiled
from knockon_stream.engine.accounts import Timetable
from knockon_stream.engine.engine import Engine
from knockon_stream.engine.features import FEATURES
from knockon_stream.engine.records import DEPENDABLE, NEAR_STEPS, NONE, RUNNING, Records, Rows
from knockon_stream.engine.times import MINUTE

STARTING_SOON_S = 30 * MINUTE

READING = np.dtype(
    [
        ("serial", "i8"),  # names the event, as `serial_of` does
        ("horizon", "i1"),  # in HORIZONS
        ("steps", "i2"),  # dependable reports from now up to this one
        ("scheduled", "i8"),
        ("predicted", "i8"),
        ("lower", "i8"),
        ("upper", "i8"),
        ("late_probability", "f4"),
        ("carried", "f4"),  # the delay at its train's last report, or 0
        ("started", "?"),
        ("imminent", "?"),  # among the next reports of a train that is running or about to start
        ("modelled", "?"),  # reported often enough for the trees to look at it
        ("_node", "i4"),
    ]
)


def read_board(engine: Engine) -> Records:
    """A READING of each event that has a forecast and is still to come."""
    arrays = engine.graph.arrays
    readings = np.empty(len(arrays.nodes), READING)
    return readings[: _read(arrays.runs, arrays.nodes, arrays.forecasts, engine.clock or 0, readings)]


def events_read(engine: Engine, readings: Records) -> list[tuple[Timetable, int]]:
    """Which event each of some fresh readings is of: its run's timetable, and its position there."""
    return [(run.timetable, position) for run, position in map(engine.graph.locate, readings["_node"].tolist())]


def heard_until(engine: Engine) -> int:
    """The time up to which the feed has told all that it knew. Between polls that is behind the clock."""
    return engine.graph.arrays.network["heard_at"].item(0)


class BoardFeatures:
    """From now on, keeps the row of features behind each forecast of an engine."""

    def __init__(self, engine: Engine) -> None:
        self._graph = engine.graph
        self._latest = np.zeros((0, len(FEATURES)), np.float32)
        engine.forecaster.on_features = self._keep

    def of(self, readings: Records) -> NDArray[np.float32]:
        """For readings that are `modelled`."""
        return self._latest[readings["_node"]]

    def _keep(self, nodes: Rows, features: NDArray[np.float32]) -> None:
        if (missing := len(self._graph.arrays.nodes) - len(self._latest)) > 0:
            self._latest = np.pad(self._latest, ((0, missing), (0, 0)))
        self._latest[nodes] = features


@compiled
def _read(runs: Records, nodes: Records, forecasts: Records, now: int, readings: Records) -> int:
    count = 0
    for run in runs:
        if not run.serial or run.status > RUNNING:
            continue
        started = run.reached != NONE
        row = nodes[run.reached].next if started else run.first
        while row != NONE:
            node, forecast, reading = nodes[row], forecasts[row], readings[count]
            if forecast.predicted and not node.cancelled:
                count += 1
                reading.serial, reading.horizon, reading.steps = node.serial, forecast.horizon, forecast.steps
                reading.scheduled, reading.predicted = node.scheduled, forecast.predicted
                reading.lower, reading.upper = forecast.lower, forecast.upper
                reading.late_probability = forecast.late_probability
                reading.carried, reading.started = nodes[run.reached].delay if started else 0.0, started
                reading.imminent = (started or run.start - now <= STARTING_SOON_S) and forecast.steps <= NEAR_STEPS
                reading.modelled, reading["_node"] = (
                    forecast.report_rate >= DEPENDABLE and forecast.modelled_at != 0,
                    row,
                )
            row = node.next
    return count
