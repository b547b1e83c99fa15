"""An evaluation as tables and sentences."""

from knockon_offline.evaluation.chances import ChanceScores
from knockon_offline.evaluation.display import MINUTES_READ, DisplayScores
from knockon_offline.evaluation.operator import CONFIDENCE, OperatorScores
from knockon_offline.evaluation.paper import CONTROL, Reproduction
from knockon_offline.evaluation.scores import FEWEST_EVENTS, Forecasts, Row
from knockon_offline.history.history import BEST_CASE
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
    scores = forecasts.scores
    slices = {"running": scores.headline, "five minutes late or more": scores.late, "about to start": scores.unstarted}
    rows = [{"trains": name, **row} for name, row in slices.items() if row]
    return [
        _errors("The next 15 reports", "trains", rows, f"{span(forecasts)} {KEY} {tree_weight(forecasts)}"),
        *([against_operator(forecasts.operator)] if forecasts.operator else []),
        *([platform_board(forecasts.display)] if forecasts.display else []),
        *([chances(forecasts)] if named_chances(forecasts) else []),
        by_horizon(forecasts),
        by_lateness(forecasts),
        *([by_line(forecasts, LINES_PRINTED)] if forecasts.scores.by_line else []),
    ]


def span(forecasts: Forecasts) -> str:
    days, card = forecasts.days, forecasts.models.card
    scored = f"{len(days)} days, {days[0]} to {days[-1]}" if len(days) > 1 else str(days[0])
    trained = f"{card['first_training_day']} to {card['last_training_day']}"
    if card["last_training_day"] >= str(days[0]):
        scored, trained = f"the end of {scored}", "what was known until then"
    caveat = "" if forecasts.has_reporting_times else f" {BEST_CASE}"
    return f"Scored on {scored}, with models trained on {trained}.{caveat}"


def tree_weight(forecasts: Forecasts) -> str:
    mean, least, last = (f"{forecasts.tree_weight[name]:.0%}" for name in ("mean", "least", "last"))
    return (
        f"Against the plain projection, the trees had a weight of {mean} on average, {least} at the least and "
        f"{last} at the end."
    )


def against_operator(scores: OperatorScores) -> Table:
    slices = {"all": scores.all, "shown five minutes late or more": scores.late, "not started": scores.unstarted}
    slices |= {f"{row['time_to_go']} to go": row for row in scores.by_time_to_go}
    rows = [
        (
            name,
            row["runs"],
            row["readings"],
            *(f"{row[error]:,.1f}" for error in ("error_s", "operator_error_s")),
            share(row["gain"]),
            gain_interval(row),
            share(row["unanswered"]),
        )
        for name, row in slices.items()
        if row
    ]
    columns = "Estimates", "Runs", "Readings", "Error (s)", "Operator (s)", "Gain", f"{CONFIDENCE:.0%} interval"
    note = (
        "Each time that the operator showed is set beside our forecast of that instant or, if we had none yet, the "
        "timetable. Gain is the share of the operator's error that is saved. Its interval resamples whole runs."
    )
    return Table("Against the operator", (*columns, "Unanswered"), rows, note, text_columns=["Estimates"])


def platform_board(scores: DisplayScores) -> Table:
    rows = [
        (
            name,
            row["departures"],
            share(row["left_before"]),
            f"{row['error_s']:,.1f}",
            f"{row['changes']:.2f}",
            f"{row['reversals']:.2f}",
        )
        for name, row in (("knockon", scores.knockon), ("the operator", scores.operator))
        if row
    ]
    note = (
        f"The minute shown is read each minute of the last {MINUTES_READ} before a departure. The train should leave "
        f"before it at {scores.risk:.1%} of readings at most. Changes and reversals are for each departure."
    )
    return Table(
        "On a platform board", ("Board", "Departures", "Left before", "Error (s)", "Changes", "Reversals"), rows, note
    )


def gain_interval(row: Row) -> str | None:
    return row["gain_interval"] and "{:.1%} to {:.1%}".format(*row["gain_interval"])


def named_chances(forecasts: Forecasts) -> dict[str, ChanceScores]:
    late = "five minutes" if forecasts.late_threshold_s == 300 else f"{forecasts.late_threshold_s} seconds"
    named = {f"being {late} late": forecasts.lateness, "making a connection": forecasts.connections}
    return {name: scores for name, scores in named.items() if scores}


def chances(forecasts: Forecasts) -> Table:
    rows = [
        (
            name,
            scores.readings,
            share(scores.rate),
            *(f"{brier:.4f}" for brier in (scores.brier, scores.baseline_brier)),
            share(scores.skill),
            share(scores.miscalibration),
        )
        for name, scores in named_chances(forecasts).items()
    ]
    source = "those given" if forecasts.connections_given else "drawn from the timetable"
    note = (
        "The Brier score is the mean squared error. The baseline is how often it happened with the same carried delays "
        "and notice, on these very days. Miscalibration is the mean gap between a stated chance and its outcome. "
    ) + (f"The connections are {source}." if forecasts.connections else f"No connection ({source}) could be scored.")
    columns = "Chance of", "Readings", "Happened", "Brier", "Baseline", "Skill", "Miscalibration"
    return Table("Chances", columns, rows, note)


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
        f"The factors come from {paper.clusters} clusters. The paper's settings differ with the factors; "
        f"'{CONTROL}' only shuffles the factors between the rows."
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
