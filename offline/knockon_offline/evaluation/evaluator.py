"""Choosing the days and the models to evaluate, so that nothing is scored on what it was trained on."""

import logging
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from knockon_offline.driving import without_advice
from knockon_offline.evaluation import summary
from knockon_offline.evaluation.page import report
from knockon_offline.evaluation.paper import Reproduction, reproduce
from knockon_offline.evaluation.scores import Forecasts, score_forecasts
from knockon_offline.history import History, read_history, split_by_time
from knockon_offline.history.history import ACTUAL_TIMES
from knockon_offline.report import Table
from knockon_offline.training import fit
from knockon_offline.training.cores import on_spare_cores
from knockon_schemas.errors import KnockonError
from knockon_schemas.history_table import RUN
from knockon_stream.inputs.opening import Inputs
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import DEFAULTS, ReadOptions
from knockon_stream.models.files import Models, current_models, models_from_files
from knockon_stream.networks.environment import engine_settings

log = logging.getLogger(__name__)

TEST_SHARE, MOST_TEST_DAYS = 0.25, 28


class _Split(NamedTuple):
    earlier: History
    later: History
    scored_since_s: float = 0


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
    settings = without_advice(engine_settings())
    history = read_history(inputs, options)
    log_unused(history.rejected, history.skipped)
    forecasts = reproduction = None
    if models:
        forecasts = score_forecasts(history, _trained_before(history, models), settings)
    elif not paper:
        earlier, later, since_s = _split_by_days(history) or _split_at_an_instant(history)
        log.info("Training on the input up to %s", earlier.table.select(pl.max_horizontal(ACTUAL_TIMES).max()).item())
        with on_spare_cores():
            trained = models_from_files(fit(earlier), "not stored")
        forecasts = score_forecasts(later, trained, settings, since_s)
    if paper:
        if (split := _split_by_days(history)) is None:
            raise KnockonError("the input has less than two days of actual times, so it cannot be split by time")
        reproduction = reproduce(split.earlier.table, split.later.table, history.network)
    return Evaluation(history.network, forecasts, reproduction)


def _trained_before(history: History, folder: Path) -> Models:
    models = current_models(folder, history.network)
    if (last_day := models.last_training_day) is None:
        raise KnockonError(f"{folder}: it holds plans but no forecasting models; make them with `knockon train`")
    if (first_day := history.days[0]) <= last_day:
        raise KnockonError(
            f"{folder}: the models were trained on days up to {last_day} and the input starts on {first_day}, so the "
            "scores would flatter them. Give only later days, or leave out --models to split by time and train afresh"
        )
    return models


def _split_by_days(history: History) -> _Split | None:
    earlier, later = split_by_time(history, TEST_SHARE, MOST_TEST_DAYS)
    return _Split(earlier, later) if earlier.days and later.days and earlier.days[-1] < later.days[0] else None


def _split_at_an_instant(history: History) -> _Split:
    """For a day or less. The runs that are under way then are played from their start, but scored only from then on."""
    times = pl.concat(history.table[name] for name in ACTUAL_TIMES).drop_nulls().sort()
    if times.is_empty():
        raise KnockonError("nothing to score: the input has no actual times")
    instant = times[int(len(times) * (1 - TEST_SHARE))]
    is_over = (pl.max_horizontal(ACTUAL_TIMES).max().over(RUN) < instant).fill_null(False)
    return _Split(history.before(instant), history.where(~is_over), instant.timestamp())
