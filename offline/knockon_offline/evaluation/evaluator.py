"""Choosing the days and the models to evaluate, so that nothing is scored on what it was trained on."""

import logging
from collections import Counter
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import polars as pl

from knockon_offline.driving import split_by_time
from knockon_offline.evaluation import summary
from knockon_offline.evaluation.page import report
from knockon_offline.evaluation.paper import Reproduction, reproduce
from knockon_offline.evaluation.scores import Forecasts, score_forecasts
from knockon_offline.report import Table
from knockon_offline.training import fit
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import FROM_STOP, RUN, TO_STOP
from knockon_stream.inputs.history.connections import CONNECTIONS_UNUSED
from knockon_stream.inputs.history.estimates import ESTIMATES_UNUSED
from knockon_stream.inputs.read import History, Inputs, log_unused, read_history
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.models import Models, current_models, models_from_files

log = logging.getLogger(__name__)

TEST_SHARE, MOST_TEST_DAYS = 0.25, 28


@dataclass(frozen=True)
class Evaluation:
    """How the forecasts did, the paper's experiment, or both. Errors are in seconds, and the paper's in minutes."""

    network: str
    forecasts: Forecasts | None
    paper: Reproduction | None

    def as_json(self) -> dict[str, Any]:
        figures = self.forecasts.as_json() if self.forecasts else {}
        return {"network": self.network, **figures, **({"paper": asdict(self.paper)} if self.paper else {})}

    def tables(self) -> list[Table]:
        return [
            *(summary.forecast_tables(self.forecasts) if self.forecasts else ()),
            *(summary.paper_tables(self.paper) if self.paper else ()),
        ]

    def write_report(self, path: Path | str) -> None:
        report(self.network, self.forecasts, self.paper).write(Path(path))


def evaluate(
    inputs: Inputs, models: Path | None = None, options: ReadOptions = DEFAULTS, *, paper: bool = False
) -> Evaluation:
    """Score stored models on later days or, with none, train on the start of the history and score on its end.

    `paper` runs the experiment of Zhang et al. (2021). The forecasts are then scored only if there are `models`.
    """
    history = read_history(inputs, options)
    log_unused(history.rejected, history.skipped + _without_plans(history))
    table, network = history.table, history.network
    estimates, connections = (None if rows.is_empty() else rows for rows in (history.estimates, history.connections))
    forecasts = None
    if models:
        forecasts = score_forecasts(table, _trained_before(table, models, network), network, estimates, connections)
    elif not paper:
        earlier, later = _split(table)
        log.info("Training on the days up to %s", earlier["service_date"].max())
        trained = models_from_files(fit(earlier, network, estimates), "not stored")
        forecasts = score_forecasts(later, trained, network, estimates, connections)
    return Evaluation(network, forecasts, reproduce(*_split(table), network) if paper else None)


def _without_plans(history: History) -> Counter[str]:
    runs, connections = history.table.select(RUN).unique(), history.connections
    for side in (FROM_STOP, TO_STOP):
        connections = connections.join(runs, left_on=side[:2], right_on=RUN, how="semi")
    estimates = history.estimates.select(RUN).join(runs, on=RUN, how="anti")
    return Counter(
        {ESTIMATES_UNUSED: estimates.height, CONNECTIONS_UNUSED: history.connections.height - connections.height}
    )


def _trained_before(history: pl.DataFrame, folder: Path, network: str) -> Models:
    models = current_models(folder, network)
    if (last_day := models.last_training_day) is None:
        raise KnockonError(f"{folder}: it holds plans but no forecasting models; make them with `knockon train`")
    if (first_day := history["service_date"].sort()[0]) <= last_day:
        raise KnockonError(
            f"{folder}: the models were trained on days up to {last_day} and the input starts on {first_day}, so the "
            "scores would flatter them. Give only later days, or leave out --models to split by time and train afresh"
        )
    return models


def _split(history: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    earlier, later = split_by_time(history, TEST_SHARE, MOST_TEST_DAYS)
    if earlier.is_empty() or later.is_empty() or earlier["service_date"].max() == later["service_date"].min():
        raise KnockonError("the input has less than two days of actual times, so it cannot be split by time")
    return earlier, later
