"""An evaluation as one page of charts."""

import textwrap
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from knockon_offline.evaluation import summary
from knockon_offline.evaluation.operator import CONFIDENCE, OperatorScores
from knockon_offline.evaluation.paper import Reproduction
from knockon_offline.evaluation.scores import Forecasts, Row
from knockon_offline.report import COLOURS, MUTED, Page, Table
from knockon_stream.engine.delay_types import CLUSTER_FEATURES, Prototypes
from knockon_stream.engine.features import COLUMN_OF, FEATURES, GROUP_OF
from knockon_stream.engine.times import MINUTE

_FEATURES_DRAWN = 15
_LINES_UNFOLDED = 12
_LONGEST_DRAWN_MINUTES = 20
_TYPE_TITLES = {
    "primary": "Primary: it arose here",
    "vertical": "Vertical: carried from the train's last report",
    "horizontal": "Horizontal: passed on by another train",
    "both": "Both: already late, and held again",
}


def report(network: str, forecasts: Forecasts | None, paper: Reproduction | None) -> Page:
    title = "How good are the forecasts?" if forecasts else "Do the propagation factors help?"
    page = Page(title, f"Network: {network}. {summary.span(forecasts) if forecasts else ''}")
    if forecasts:
        _accuracy(page, forecasts)
        if forecasts.operator:
            _operator(page, forecasts.operator)
        if forecasts.display:
            page.heading("On a platform board")
            page.table(replace(summary.platform_board(forecasts.display), title=""))
        _calibration(page, forecasts)
        _chances(page, forecasts)
        _places(page, forecasts)
        _importance(page, forecasts.models.card["importance"])
        _delay_types(page, forecasts.models.prototypes, forecasts.models.card["delay_types"])
    if paper:
        page.heading("Table 7 of Zhang et al. (2021), on this railway")
        page.paragraph("Each model predicts a train's delay at its next report, and no further.")
        for table in summary.paper_tables(paper):
            page.table(table)
    return page


def _accuracy(page: Page, forecasts: Forecasts) -> None:
    headline, rows = forecasts.scores.headline, forecasts.scores.by_horizon
    page.key_figures(
        {
            "mean error over running trains' next 15 reports": f"{headline['error_s']:,.0f} s",
            "if the last delay is carried forward": f"{headline['carried_error_s']:,.0f} s",
            "of that error is saved": summary.share(headline["skill"]) or "none",
            "fall in the 80% interval": f"{headline['coverage']:.1%}",
            "mean weight of the trees": f"{forecasts.tree_weight['mean']:.0%}",
        }
    )
    page.heading("Error")
    page.paragraph(f"The forecasts are read every five minutes, as a departure board would show them. {summary.KEY}")
    page.paragraph(summary.tree_weight(forecasts))
    series = ("error_s", "knockon", COLOURS[0]), ("carried_error_s", "carried delay", COLOURS[3])
    figure = go.Figure(
        [
            go.Bar(x=_column(rows, "horizon"), y=_column(rows, key), name=name, marker_color=colour)
            for key, name, colour in (*series, ("timetable_error_s", "timetable", MUTED))
        ]
    )
    page.figure(figure.update_layout(yaxis_title="mean absolute error (s)", hovermode="x"), "Error by horizon")
    page.table(summary.by_horizon(forecasts), folded=True)
    page.table(summary.by_lateness(forecasts))
    if lines := forecasts.scores.by_line:
        page.table(summary.by_line(forecasts), folded=len(lines) > _LINES_UNFOLDED)


def _operator(page: Page, scores: OperatorScores) -> None:
    page.heading("Against the operator")
    interval = summary.gain_interval(scores.all)
    saved = "of its error is saved" + (f" ({CONFIDENCE:.0%} interval: {interval})" if interval else "")
    page.key_figures(
        {
            "our mean error": f"{scores.all['error_s']:,.0f} s",
            "the operator's, on the same events": f"{scores.all['operator_error_s']:,.0f} s",
            saved: summary.share(scores.all["gain"]) or "none",
        }
    )
    rows, figure = scores.by_time_to_go, go.Figure()
    for key, name, colour in (("error_s", "knockon", COLOURS[0]), ("operator_error_s", "the operator", COLOURS[1])):
        figure.add_bar(x=_column(rows, "time_to_go"), y=_column(rows, key), name=name, marker_color=colour)
    figure.update_layout(yaxis_title="mean absolute error (s)", hovermode="x")
    page.figure(figure, "Error by the time until it happened")
    page.table(replace(summary.against_operator(scores), title=""))


def _chances(page: Page, forecasts: Forecasts) -> None:
    if not (named := summary.named_chances(forecasts)):
        return
    page.heading("Chances")
    figure = go.Figure()
    figure.add_scatter(x=[0, 1], y=[0, 1], name="as stated", mode="lines", line={"color": MUTED, "dash": "dot"})
    for (name, scores), colour in zip(named.items(), COLOURS, strict=False):
        stated, observed, readings = (_column(scores.reliability, key) for key in ("stated", "observed", "readings"))
        sizes = [6 + 20 * (count / scores.readings) ** 0.5 for count in readings]
        figure.add_scatter(
            x=stated,
            y=observed,
            name=name,
            mode="lines+markers",
            marker={"color": colour, "size": sizes},
            customdata=readings,
            hovertemplate="stated %{x:.0%}, happened %{y:.0%}, in %{customdata:,} readings",
        )
    axis = {"tickformat": ".0%", "range": (-0.05, 1.05), "zeroline": False}
    figure.update_xaxes(title="stated chance", **axis).update_yaxes(title="how often it happened", **axis)
    note = "What is given a chance of 70% should happen seven times in ten. A larger point stands for more readings."
    page.figure(figure.update_layout(height=460), "Reliability", note)
    page.table(replace(summary.chances(forecasts), title=""))


def _calibration(page: Page, forecasts: Forecasts) -> None:
    page.heading("Calibration")
    rows, figure = forecasts.scores.by_horizon, go.Figure()
    parts = ("sooner", "sooner", COLOURS[5]), ("coverage", "inside", "#dde3e9"), ("later", "later", COLOURS[3])
    for key, name, colour in parts:
        bar = {"orientation": "h", "marker_color": colour, "texttemplate": "%{x:.0%}", "textangle": 0}
        figure.add_bar(y=_column(rows, "horizon"), x=_column(rows, key), name=name, insidetextanchor="middle", **bar)
    figure.update_layout(barmode="stack", height=300, legend_traceorder="normal", yaxis_autorange="reversed")
    note = "Four in five should fall inside. Where trains never leave early, most of the misses are on the late side."
    page.figure(figure.update_xaxes(tickformat=".0%", range=(0, 1)), "Trains against their 80% interval", note)
    if rows := forecasts.scores.calibration:
        note = "Forecasts are grouped by the delay that they gave. Each point, and the interval, is a group's median."
        page.figure(_forecast_against_actual(rows), "The delay forecast, and the delay that came", note)


def _forecast_against_actual(rows: list[Row]) -> go.Figure:
    predicted, lower, upper, actual = (
        [round(seconds / MINUTE, 2) for seconds in _column(rows, f"{name}_s")]
        for name in ("predicted", "lower", "upper", "actual")
    )
    band = {"fill": "toself", "fillcolor": "rgba(0, 114, 178, 0.15)", "mode": "none", "hoverinfo": "skip"}
    figure = go.Figure(
        [
            go.Scatter(x=predicted + predicted[::-1], y=upper + lower[::-1], name="80% interval", **band),
            go.Scatter(x=predicted, y=predicted, name="forecast", mode="lines", line={"color": MUTED, "dash": "dot"}),
            go.Scatter(x=predicted, y=actual, name="actual", mode="markers", marker={"color": COLOURS[0], "size": 9}),
        ]
    )
    return figure.update_layout(xaxis_title="forecast delay (min)", yaxis_title="delay (min)")


def _places(page: Page, forecasts: Forecasts) -> None:
    if forecasts.scores.worst_places:
        page.heading("The worst places")
        page.table(summary.worst_places(forecasts))


def _importance(page: Page, importance: dict[str, float]) -> None:
    page.heading("What the forecasts rest on")
    # Older models lack the newer features, and may know some by another name.
    importance = {FEATURES[COLUMN_OF[name]].name: share for name, share in importance.items()}
    features = [FEATURES[COLUMN_OF[name]] for name in sorted(importance, key=lambda name: -importance[name])]
    drawn, figure = features[:_FEATURES_DRAWN], go.Figure()
    figure.add_bar(
        y=[textwrap.fill(feature.meaning, 32) for feature in drawn],
        x=[importance[feature.name] for feature in drawn],
        name="share of the trees' gain",
        orientation="h",
    )
    figure.update_layout(height=80 + 34 * len(drawn), showlegend=True, yaxis_autorange="reversed")
    note = "The trees correct a projection from each link's usual running; this is what they use to do so."
    page.figure(figure.update_xaxes(tickformat=".0%"), "Feature importance", note)
    rows = [(each.name, GROUP_OF[each.name], each.meaning, f"{importance[each.name]:.1%}") for each in features]
    page.table(Table("Every feature", ("Feature", "Group", "Meaning", "Share of gain"), rows), folded=True)


def _delay_types(page: Page, prototypes: Prototypes | None, clustering: dict[str, Any]) -> None:
    page.heading("Delay types")
    if prototypes is None:
        reason = clustering.get("reason", "these models are of release 1.0.0, so train again for them")
        page.paragraph(f"Delays are typed by the rule, and have no clusters: {reason}.")
        return
    named = ", ".join(f"{count} {kind}" for kind, count in Counter(clustering["cluster_types"]).items())
    page.paragraph(
        f"DBSCAN, with radius {clustering['radius']} and minimum size {clustering['minimum_size']}, found "
        f"{clustering['clusters']} clusters in a sample of the training delays, which the rule names: {named}. Live "
        f"delays join one by KNN, with k = {prototypes.k}. {clustering['decides']} Rule and clusters agree on "
        f"{clustering['purity']:.1%} of the training delays. "
        f"Each point is a delay of the sample, in minutes; the few beyond {_LONGEST_DRAWN_MINUTES} are off the charts."
    )
    minutes = np.round(prototypes.features().astype(float) / MINUTE, 2)
    names = np.array(clustering["cluster_types"])[prototypes.clusters]
    for kind, title in _TYPE_TITLES.items():
        if len(members := minutes[names == kind]):
            page.figure(_scatters(dict(zip(CLUSTER_FEATURES, members.T, strict=True))), title)
    search = Table("The search", ("Clusters", "Weighted index (lower is better)"), list(clustering["search"].items()))
    page.table(search, folded=True)


def _scatters(delays: dict[str, np.ndarray]) -> go.Figure:
    """As the paper's figures 5 to 8: along the train, and between trains, coloured by the delay."""
    figure, most = make_subplots(cols=2, shared_yaxes=True, horizontal_spacing=0.06), _LONGEST_DRAWN_MINUTES
    panels = (
        ("previous_delay", "running_deviation", "previous delay"),
        ("leader_delay", "interval_deviation", "leader's delay"),
    )
    for column, (x, y, x_title) in enumerate(panels, 1):
        marker = {"color": delays["delay"], "coloraxis": "coloraxis", "size": 6, "opacity": 0.8}
        hover = "delay %{marker.color:.1f} min<extra></extra>"
        figure.add_scatter(
            x=delays[x], y=delays[y], mode="markers", marker=marker, hovertemplate=hover, row=1, col=column
        )
        figure.update_xaxes(title=x_title, range=(-3, most), col=column)
    figure.update_yaxes(range=(-most, most)).update_yaxes(title="delay beyond that", col=1)
    colours = {"colorscale": "Viridis", "cmin": 0, "cmax": most, "colorbar": {"title": "delay", "thickness": 10}}
    return figure.update_layout(coloraxis=colours, showlegend=False, height=290)


def _column(rows: list[Row], key: str) -> list[Any]:
    return [row[key] for row in rows]
