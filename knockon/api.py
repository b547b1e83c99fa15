"""The public Python API. `reading` stands for the command line's reading flags, such as `network` and `timezone`."""

import json
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import networkx as nx

from knockon_offline import evaluation
from knockon_offline.punctuality import punctuality as study_punctuality
from knockon_offline.punctuality.selection import Names, Selection
from knockon_offline.replay import Engines, Replayed
from knockon_offline.replay import replay as replay_messages
from knockon_offline.training import Trained, train_on_inputs
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK, parse_message
from knockon_stream.engine import Engine
from knockon_stream.engine.view import network_state, time_event_graph
from knockon_stream.inputs.read import Inputs, read_messages
from knockon_stream.inputs.read_options import ReadOptions

__all__ = ["Forecaster", "KnockonError", "evaluate", "punctuality", "replay", "train"]

Folder = str | PathLike[str]


def train(inputs: Inputs, *, models: Folder, **reading: str) -> Trained:
    """Train on a history and add a version to the models folder. The result has its `folder` and model `card`."""
    return train_on_inputs(inputs, Path(models), ReadOptions(**reading))


def replay(inputs: Inputs, *, out: Folder, models: Folder | None = None, **reading: str) -> Replayed:
    """Forecast a history as if it were live, and write the four output files. The result counts their rows."""
    return replay_messages(read_messages(inputs, ReadOptions(**reading)), Path(out), _path(models))


def evaluate(inputs: Inputs, *, models: Folder | None = None, **reading: str) -> dict[str, Any]:
    """What `knockon evaluate --json` prints."""
    return evaluation.evaluate(inputs, _path(models), ReadOptions(**reading)).as_json()


def punctuality(
    inputs: Inputs,
    *,
    threshold: float = 5,
    train: Names = None,
    station: Names = None,
    line: Names = None,
    knock_on_days: int | None = None,
    **reading: str,
) -> dict[str, Any]:
    """What `knockon punctuality --json` prints. `threshold` is in minutes; a filter is a name or a list of them."""
    selection = Selection.of(train, station, line)
    return study_punctuality(inputs, ReadOptions(**reading), selection, threshold, knock_on_days).as_json()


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
    """

    def __init__(self, models: Folder | None = None) -> None:
        self._engines = Engines(_path(models), None)

    def process(self, message: Mapping[str, Any] | str | bytes) -> dict[str, list[dict[str, Any]]]:
        """The `forecasts`, `delays`, `recommendations` and `rejected` that one message leads to.

        Raises KnockonError if it is not a message at all.
        """
        text = message if isinstance(message, str | bytes) else json.dumps(dict(message), default=str)
        outputs = self._engines.process("", parse_message(text))
        return {
            "forecasts": [json.loads(forecast.to_json()) for forecast in outputs.forecasts],
            "delays": [json.loads(delay.to_json()) for delay in outputs.delays],
            "recommendations": [advice.model_dump(mode="json") for advice in outputs.recommendations],
            "rejected": [refusal.model_dump(mode="json") for refusal in outputs.rejected],
        }

    def graph(self, network: str = DEFAULT_NETWORK) -> nx.MultiDiGraph:
        """A copy of a network's time-event graph as it stands. It is empty until a message has told the time."""
        state = network_state(self._engine(network))
        return time_event_graph(state) if state else nx.MultiDiGraph(network=network, time=None)

    def _engine(self, network: str) -> Engine:
        if (engine := self._engines.by_network.get(network)) is None:
            raise KnockonError(f"no message has named the network {network!r}")
        return engine


def _path(folder: Folder | None) -> Path | None:
    return None if folder is None else Path(folder)
