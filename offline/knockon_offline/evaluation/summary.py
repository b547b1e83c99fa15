"""An evaluation as tables and sentences."""

from knockon_offline.evaluation.paper import CONTROL, Reproduction
from knockon_offline.evaluation.scores import FEWEST_EVENTS, Forecasts, Row
from knockon_offline.report import Table

LINES_PRINTED = 12

_COLUMNS = ("Events", "Error (s)", "Carried (s)", "Timetable (s)", "Skill", "In interval")
_SETUPS = {
    "paper": "As the paper sets it up: the leader's delay at the target is known",
    "live": "With only what is known at the train's previous report",
}
KEY = (
    "Error is the forecasts' mean absolute error, beside that of carrying the last delay forward and that of the "
    "timetable. Skill is the share of the carried delay's error that is saved. The interval should hold 80%."
)


def forecast_tables(forecasts: Forecasts) -> list[Table]:
    headline = {"": "next 15 reports", **forecasts.scores.headline}
    return [
        _errors("Running trains", "", [headline], f"{span(forecasts)} {KEY}"),
        by_horizon(forecasts),
        by_lateness(forecasts),
        *([by_line(forecasts, LINES_PRINTED)] if forecasts.scores.by_line else []),
    ]


def span(forecasts: Forecasts) -> str:
    days, card = forecasts.days, forecasts.models.card
    scored = f"{len(days)} days, {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    return f"Scored on {scored}, with models trained on {card['first_training_day']} to {card['last_training_day']}."


def by_horizon(forecasts: Forecasts) -> Table:
    return _errors("By the time still to go", "horizon", forecasts.scores.by_horizon)


def by_lateness(forecasts: Forecasts) -> Table:
    return _errors("By the train's delay at its last report", "lateness", forecasts.scores.by_lateness)


def by_line(forecasts: Forecasts, most: int | None = None) -> Table:
    lines = forecasts.scores.by_line
    note = f"The busiest {most} of {len(lines)}; --json and --report give all." if most and most < len(lines) else ""
    return _errors("By line", "line", lines[:most], note)


def worst_places(forecasts: Forecasts) -> Table:
    note = f"Of the stations with at least {FEWEST_EVENTS} events."
    return _errors("The largest errors", "station", forecasts.scores.worst_places, note)


def paper_tables(paper: Reproduction) -> list[Table]:
    note = (
        f"Trained on {paper.training_rows:,} events, and tested on {paper.test_rows:,} from {paper.first_test_day} on. "
        f"The paper's settings differ with the factors; '{CONTROL}' takes only the factors away."
    )
    return [
        Table(
            title,
            ("Model", "Factors", "RMSE (min)", "MAE (min)", "R²"),
            [
                (result.model, result.factors, *(f"{figure:.3f}" for figure in (result.rmse, result.mae, result.r2)))
                for result in paper.results
                if result.setup == setup
            ],
            note if setup == "live" else "",
        )
        for setup, title in _SETUPS.items()
    ]


def share(value: float | None) -> str | None:
    return None if value is None else f"{value:.1%}"


def _errors(title: str, key: str, rows: list[Row], note: str = "") -> Table:
    cells = [
        (
            row[key],
            row["events"],
            *(f"{row[name]:,.1f}" for name in ("error_s", "carried_error_s", "timetable_error_s")),
            share(row["skill"]),
            share(row["coverage"]),
        )
        for row in rows
    ]
    return Table(title, (key.capitalize(), *_COLUMNS), cells, note, text_columns=[key.capitalize()])
