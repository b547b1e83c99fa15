"""The public Python API. `reading` stands for the command line's reading flags, such as `network` and `timezone`."""

import json
from collections.abc import Mapping, Sequence
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx
import polars as pl

from knockon_offline import evaluation, history
from knockon_offline.punctuality import punctuality as study_punctuality
from knockon_offline.punctuality import workbook
from knockon_offline.punctuality.period import Day, Period
from knockon_offline.punctuality.selection import Names, Selection
from knockon_offline.replay import Engines, Replayed, replay_inputs
from knockon_offline.replay.features import features as replay_features
from knockon_offline.report.workbook import check_workbook_name
from knockon_offline.training import Trained, Typing, train_on_inputs
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK, EventKind, parse_message
from knockon_stream.engine import Engine
from knockon_stream.engine.view import enquiries, network_state, time_event_graph
from knockon_stream.engine.view.what_if import Trial
from knockon_stream.inputs.opening import Inputs
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions

__all__ = ["Forecaster", "KnockonError", "evaluate", "features", "punctuality", "read_history", "replay", "train"]

Folder = str | PathLike[str]


def read_history(inputs: Inputs, **reading: Any) -> pl.DataFrame:
    """The history table that `knockon convert` would write, with every column. What is not used is logged."""
    return _history(inputs, reading, table_only=True).table


def train(inputs: Inputs, *, models: Folder, typing: Typing = "rule", promote: bool = True, **reading: Any) -> Trained:
    """Train on a history and add a version to the models folder. The result has its `folder` and model `card`."""
    return train_on_inputs(inputs, Path(models), ReadOptions(**reading), typing, promote=promote)


def replay(inputs: Inputs, *, out: Folder | None = None, models: Folder | None = None, **reading: Any) -> Replayed:
    """Forecast a history as if it were live. The result has the outputs as `tables`, and counts their rows."""
    return replay_inputs(inputs, ReadOptions(**reading), _path(out), _path(models))


def features(inputs: Inputs, *, models: Folder | None = None, every_minutes: int = 7, **reading: Any) -> pl.DataFrame:
    """What the trees were given for the forecasts that stood every few minutes of a replay, and what came of each."""
    return replay_features(_history(inputs, reading, table_only=False), _path(models), every_minutes)


def evaluate(inputs: Inputs, *, models: Folder | None = None, **reading: Any) -> dict[str, Any]:
    """What `knockon evaluate --json` prints."""
    return evaluation.evaluate(inputs, _path(models), ReadOptions(**reading)).as_json()


def punctuality(
    inputs: Inputs,
    *,
    threshold: float = 5,
    train: Names = None,
    station: Names = None,
    line: Names = None,
    from_date: Day = None,
    to_date: Day = None,
    knock_on_days: int | None = None,
    export: str | PathLike[str] | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """What `knockon punctuality --json` prints. `threshold` is in minutes; a filter is a name or a list of them."""
    selection, period = Selection.of(train, station, line), Period.of(from_date, to_date)
    if export is not None:
        check_workbook_name(Path(export))
    result = study_punctuality(inputs, ReadOptions(**reading), selection, threshold, knock_on_days, period)
    if export is not None:
        workbook.export(result, Path(export))
    return result.as_json()


class Forecaster:
    """The engine inside your own program: messages in, messages out, both as on the Kafka topics.

    >>> forecaster, run = Forecaster(), {"service_date": "2026-03-09", "train_id": "1A10"}
    >>> alder = {"stop_sequence": 1, "station": "Alder", "departure": "2026-03-09T08:00:00Z"}
    >>> birch = {"stop_sequence": 2, "station": "Birch", "arrival": "2026-03-09T08:09:00Z"}
    >>> _ = forecaster.process({"type": "plan", **run, "stops": [alder, birch]})
    >>> left = {"type": "event", **run, "stop_sequence": 1, "event": "departure", "time": "2026-03-09T08:06:00Z"}
    >>> forecaster.process(left)["forecasts"][-1]["events"][0]["predicted"]
    '2026-03-09T08:15:00+00:00'
    >>> [(event, data["delay_s"]) for (*_, event), data in forecaster.graph().nodes(data=True)]
    [('departure', 360), ('arrival', 360)]

    `percentiles`, `connection` and `connections` answer as the web API does, or raise KnockonError for a train or a
    stop that is not held. Here 1A leaves ten minutes late for Birch, where 2B is due out five minutes after it:

    >>> forecaster, day = Forecaster(), "2026-03-02"
    >>> for train_id, start, leaves, end, arrives in [
    ...     ("1A", "Alder", "08:00", "Birch", "08:30"),
    ...     ("2B", "Birch", "08:35", "Cedar", "09:00"),
    ...     ("2C", "Birch", "08:55", "Cedar", "09:20"),
    ... ]:
    ...     stops = [
    ...         {"stop_sequence": 1, "station": start, "departure": f"{day}T{leaves}Z"},
    ...         {"stop_sequence": 2, "station": end, "arrival": f"{day}T{arrives}Z"},
    ...     ]
    ...     _ = forecaster.process({"type": "plan", "service_date": day, "train_id": train_id, "stops": stops})
    >>> report = {"type": "event", "service_date": day, "train_id": "1A", "station": "Alder", "event": "departure"}
    >>> _ = forecaster.process(report | {"time": f"{day}T08:10Z"})
    >>> forecaster.percentiles("1A", "Birch")["percentiles"]["50"]
    '2026-03-02T08:40:00Z'
    >>> change = forecaster.connection("1A", "2B", "Birch")
    >>> change["probability"] < 0.5, change["next_train"]["train_id"]
    (True, '2C')
    >>> [(each["departure"]["train_id"], each["probability"] > 0.8) for each in forecaster.connections("1A", "Birch")]
    [('2B', False), ('2C', True)]
    """

    def __init__(self, models: Folder | None = None) -> None:
        self._engines = Engines(_path(models))

    def process(self, message: Mapping[str, Any] | str | bytes) -> dict[str, list[dict[str, Any]]]:
        """The `forecasts`, `delays`, `connections`, `recommendations` and `rejected` that one message leads to.

        Raises KnockonError if it is not a message at all.
        """
        text = message if isinstance(message, str | bytes) else json.dumps(dict(message), default=str)
        outputs = self._engines.process("", parse_message(text))
        return {
            "forecasts": [json.loads(forecast.to_json()) for forecast in outputs.forecasts],
            "delays": [json.loads(delay.to_json()) for delay in outputs.delays],
            "connections": [json.loads(chance.to_json()) for chance in outputs.connections],
            "recommendations": [advice.model_dump(mode="json") for advice in outputs.recommendations],
            "rejected": [refusal.model_dump(mode="json") for refusal in outputs.rejected],
        }

    def graph(self, network: str = DEFAULT_NETWORK) -> nx.MultiDiGraph:
        """A copy of a network's time-event graph as it stands. It is empty until a message has told the time."""
        state = network_state(self._engine(network))
        return time_event_graph(state) if state else nx.MultiDiGraph(network=network, time=None)

    def percentiles(
        self,
        train_id: str,
        station: str | None = None,
        event: EventKind | None = None,
        *,
        service_date: Day = None,
        stop_sequence: int | None = None,
        network: str = DEFAULT_NETWORK,
    ) -> dict[str, Any]:
        """The 5th to the 95th percentile of the time of a train's first event that fits and is still to come."""
        stop = enquiries.Stop(train_id, _date(service_date), station, stop_sequence)
        return self._enquiry(network).percentiles(stop, event).model_dump(mode="json")

    def connection(
        self,
        from_train_id: str,
        to_train_id: str,
        station: str | None = None,
        *,
        transfer_seconds: int | None = None,
        from_service_date: Day = None,
        from_stop_sequence: int | None = None,
        to_service_date: Day = None,
        to_stop_sequence: int | None = None,
        network: str = DEFAULT_NETWORK,
    ) -> dict[str, Any]:
        """The `probability` of changing between two trains, and the `next_train` that would serve instead."""
        first = enquiries.Stop(from_train_id, _date(from_service_date), station, from_stop_sequence)
        second = enquiries.Stop(to_train_id, _date(to_service_date), station, to_stop_sequence)
        return self._enquiry(network).connection(first, second, transfer_seconds).model_dump(mode="json")

    def connections(
        self,
        train_id: str,
        station: str | None = None,
        *,
        transfer_seconds: int | None = None,
        within_minutes: int = enquiries.USUAL_WINDOW_MINUTES,
        service_date: Day = None,
        stop_sequence: int | None = None,
        network: str = DEFAULT_NETWORK,
    ) -> list[dict[str, Any]]:
        """A `connection` for each onward train at one stop or, with none named, at each stop still ahead."""
        enquiry, stop = self._enquiry(network), enquiries.Stop(train_id, _date(service_date), station, stop_sequence)
        changes = enquiry.onward(stop, transfer_seconds, within_minutes)
        return [enquiry.described(change).model_dump(mode="json") for change in changes]

    def what_if(self, messages: Sequence[Mapping[str, Any]], *, network: str = DEFAULT_NETWORK) -> dict[str, Any]:
        """What some holds, blockages and cancellations would do if they were told now. It changes nothing.

        The messages need no `time`. The answer has the `trains` affected, the `connections_lost` and the `minutes`.
        """
        return Trial(self._engine(network), messages).run().model_dump(mode="json")

    def _enquiry(self, network: str) -> enquiries.Enquiry:
        return enquiries.Enquiry(self._engine(network))

    def _engine(self, network: str) -> Engine:
        if (engine := self._engines.networks.by_network.get(network)) is None:
            raise KnockonError(f"no message has named the network {network!r}")
        return engine


def _history(inputs: Inputs, reading: dict[str, Any], *, table_only: bool) -> history.History:
    found = history.read_history(inputs, ReadOptions(**reading), table_only=table_only)
    log_unused(found.rejected, found.skipped)
    return found


def _date(day: Day) -> date | None:
    try:
        return date.fromisoformat(day) if isinstance(day, str) else day
    except ValueError:
        raise KnockonError(f"{day!r} is not a service date such as 2026-03-02") from None


def _path(folder: Folder | None) -> Path | None:
    return None if folder is None else Path(folder)
