"""Punctuality as one page of charts."""

from dataclasses import replace

import plotly.graph_objects as go
import polars as pl

from knockon_offline.punctuality import summary
from knockon_offline.punctuality.study import BREAKDOWNS, LAST_MINUTE_COUNTED, Punctuality
from knockon_offline.report import COLOURS, Page

_MOST_ROWS, _WORST_LINES = 5000, 10
_CHART_HEIGHT = 260
_DAYS_LABELLED = 10
_HOURS_LABELLED = tuple(range(0, 24, 3))


def report(result: Punctuality, ranking: summary.Ranking = "late") -> Page:
    page, figures = Page("Punctuality", summary.span(result)), result.overall
    page.key_figures(
        {
            f"less than {result.threshold_minutes:g} min late": summary.percent(figures["punctual"]) or "-",
            "at the destination": summary.percent(figures["destination_punctual"]) or "-",
            "median delay": summary.minutes(figures["median_delay_s"]) or "-",
            "90th percentile": summary.minutes(figures["p90_delay_s"]) or "-",
            "unreported": f"{figures['unreported']:,}",
            "cancelled": f"{figures['cancelled']:,}",
        }
    )
    page.paragraph(
        f"These figures are of arrivals at passenger calls, of which {figures['arrivals']:,} were reported. Unreported "
        "and cancelled ones are in no share or delay."
    )
    if result.previous:
        page.table(summary.comparison(result))
    if figures["arrivals"]:
        page.figure(_spread(result), "How late", "Early arrivals count as 0 minutes late.")
        _when(page, result)
    page.heading("Where and which")
    page.paragraph("Click a column's heading to sort by it.")
    for other in summary.other_rankings(result, ranking):
        page.table(replace(summary.breakdown(result, "line", _WORST_LINES, other), note=""))
    for name in ("line", "station", "train"):
        if result.by[name].height > 1:
            page.table(summary.breakdown(result, name, _MOST_ROWS, ranking), folded=name != "station")
    _for_planners(page, result)
    return page


def _when(page: Page, result: Punctuality) -> None:
    page.heading("When")
    for name, title in (("day", "Punctual, by day"), ("hour", "Punctual, by planned hour of arrival")):
        if result.by[name].height > 1:
            page.figure(_shares(result.by[name], name), title)
        page.table(summary.breakdown(result, name), folded=result.by[name].height > 1)


def _for_planners(page: Page, result: Punctuality) -> None:
    page.heading("Where the timetable does not fit")
    tables = [summary.misfits(result, kind, losing, _MOST_ROWS) for kind, losing in summary.MISFIT_TABLES]
    tables = [table for table in tables if table.rows]
    page.paragraph(summary.misfits_method() + ("" if tables else " There is none."))
    for position, table in enumerate(tables):
        page.table(table, folded=position > 0)
    page.heading("Who delays others")
    if result.knock_on.height:
        page.table(summary.knock_on(result, _MOST_ROWS))
    else:
        page.paragraph(summary.no_knock_on(result))
    if result.incidents:
        page.table(summary.incidents(result, _MOST_ROWS))


def _spread(result: Punctuality) -> go.Figure:
    minutes, arrivals = (column.to_list() for column in result.by_minute)
    figure = go.Figure(
        go.Bar(
            x=minutes,
            y=[count / result.overall["arrivals"] for count in arrivals],
            customdata=arrivals,
            width=0.8,
            marker_color=[COLOURS[minute >= result.threshold_minutes] for minute in minutes],
            hovertemplate="%{x} min: %{customdata:,} arrivals, %{y:.1%}<extra></extra>",
        )
    )
    ticks = list(range(0, LAST_MINUTE_COUNTED + 1, 5))
    labels = [*map(str, ticks[:-1]), f"{ticks[-1]}+"]
    figure.update_xaxes(title="whole minutes late", tickvals=ticks, ticktext=labels, range=[-1, ticks[-1] + 1])
    return figure.update_layout(height=_CHART_HEIGHT, yaxis={"title": "of arrivals", "tickformat": ".0%"})


def _shares(table: pl.DataFrame, name: str) -> go.Figure:
    places = table[BREAKDOWNS[name]].to_list()
    figure = go.Figure(
        go.Bar(
            x=places,
            y=table["punctual"].to_list(),
            customdata=table["arrivals"].to_list(),
            hovertemplate="%{x}: %{y:.1%} of %{customdata:,}<extra></extra>",
        )
    )
    if name == "hour":
        figure.update_xaxes(
            tickvals=_HOURS_LABELLED, ticktext=[f"{hour:02d}:00" for hour in _HOURS_LABELLED], range=[-0.6, 23.6]
        )
    else:
        figure.update_xaxes(tickformat="%a %-d %b", tickvals=places if len(places) <= _DAYS_LABELLED else None)
    return figure.update_layout(height=_CHART_HEIGHT, yaxis={"tickformat": ".0%", "range": [0, 1]})
