"""The HTML report, with time-distance charts before and after."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from knockon_offline.paths import summary
from knockon_offline.paths.corridor import DAY_SECONDS, Corridor, Flags
from knockon_offline.paths.planning import CorridorPlan, totals
from knockon_offline.paths.similarity import seconds_apart
from knockon_offline.report import COLOURS, MUTED, Page

_MOST_STATION_LABELS = 10


def report(plans: Sequence[CorridorPlan], result: summary.Record) -> Page:
    page, total = Page("Daily paths", "Non-daily trains that can share one path, on different days."), result["totals"]
    page.key_figures(
        {
            f"slots freed, of {total['slots']:,}": f"{total['slots_freed']:,}",
            f"trains grouped, of {total['trains']:,}": f"{total['trains_grouped']:,}",
            "groups": f"{total['groups']:,}",
            "groups in conflict": f"{total['conflicting_groups']:,}",
            "retimings to consider": f"{len(result['retimings']):,}",
        }
    )
    if plans:
        note = (
            "The week is folded onto one day, and daily trains are not drawn. After: a member is drawn only where it "
            "is a window or more from the members drawn before it. Drag to zoom; hover over a dot for its trains."
        )
        page.figure(_before_and_after(plans), "Time and distance, before and after", note)
    page.table(summary.routes_table(result))
    if "comparison" in result:
        for table in summary.comparison_tables(result["comparison"]):
            page.table(table)
    if result["groups"]:
        page.table(summary.groups_table(result["groups"]))
    if result["retimings"]:
        page.table(summary.retimings_table(result["retimings"]))
    return page


def _before_and_after(plans: Sequence[CorridorPlan]) -> go.Figure:
    """One corridor at a time, chosen from a menu."""
    figure = make_subplots(rows=2, shared_xaxes=True, vertical_spacing=0.07, subplot_titles=["Before", "After"])
    shown_for, layouts = [], []
    for index, plan in enumerate(plans):
        for row, trace in _traces(plan):
            figure.add_trace(trace.update(visible=index == 0), row=row, col=1)
            shown_for.append(index)
        total, axis = totals([plan]), _station_axis(plan.corridor)
        layouts.append(
            {
                "yaxis": axis | {"domain": figure.layout.yaxis.domain},
                "yaxis2": axis | {"domain": figure.layout.yaxis2.domain, "anchor": "x2", "matches": "y"},
                "annotations[0].text": f"Before: {total['slots']:,} slots",
                "annotations[1].text": f"After: {total['slots'] - total['slots_freed']:,} slots",
            }
        )
    buttons = [
        {
            "label": f"{plan.corridor.route} {plan.corridor.direction}",
            "method": "update",
            "args": [{"visible": [owner == index for owner in shown_for]}, layouts[index]],
        }
        for index, plan in enumerate(plans)
    ]
    hours = list(range(0, 25, 3))
    figure.plotly_relayout(layouts[0])
    figure.update_xaxes(range=[0, 24], tickvals=hours, ticktext=[f"{hour:02d}:00" for hour in hours])
    menu = {"buttons": buttons, "x": 0, "xanchor": "left", "y": 1.04, "yanchor": "bottom"}
    return figure.update_layout(height=900, updatemenus=[menu], legend={"y": -0.04, "yanchor": "top"})


def _station_axis(corridor: Corridor) -> dict[str, Any]:
    stations, km = np.array(list(corridor.km)), np.array(list(corridor.km.values()))
    labelled = np.unique(np.abs(km[:, None] - np.linspace(km[0], km[-1], _MOST_STATION_LABELS)).argmin(axis=0))
    margin = 0.02 * (km[-1] - km[0])
    ticks = {"tickvals": km[labelled].tolist(), "ticktext": stations[labelled].tolist()}
    return ticks | {"range": [km[-1] + margin, km[0] - margin], "zeroline": False}


def _traces(plan: CorridorPlan) -> list[tuple[int, go.Scatter]]:
    corridor = plan.corridor
    shared, apart = np.zeros((2, *corridor.uses.shape), dtype=bool)
    labels = {train: f"{name}: {' '.join(corridor.weekdays(train))}" for train, name in enumerate(corridor.trains)}
    group_labels = {}
    for path in plan.usable:
        drawn = [path.representative]
        shared[drawn] = corridor.uses[drawn]
        for train in (member for member in path.trains if member != path.representative):
            near = (
                seconds_apart(corridor.time_of_day[drawn], corridor.time_of_day[train])
                < 60 * plan.settings.window_minutes
            )
            apart[train] = corridor.uses[train] & ~(near & (shared | apart)[drawn]).any(axis=0)
            drawn.append(train)
        free = f"Free: {' '.join(path.free_weekdays) or 'no day'}"
        group_labels[path.representative] = "\n".join([*(labels[train] for train in drawn), free])
    alone = np.zeros_like(shared)
    left_over = corridor.left_over([path.trains for path in plan.usable])
    alone[left_over] = corridor.uses[left_over]
    return [
        (1, _lines(corridor, corridor.uses, "Each train's own path", COLOURS[7], 0.7)),
        (1, _dots(corridor, labels, COLOURS[7])),
        (2, _lines(corridor, apart, "Members off the representative's path", MUTED, 0.7)),
        (2, _lines(corridor, alone, "Left over", COLOURS[1], 0.8)),
        (2, _lines(corridor, shared, "Representative paths", COLOURS[0], 1.3)),
        (2, _dots(corridor, {train: labels[train] for train in left_over}, COLOURS[1])),
        (2, _dots(corridor, group_labels, COLOURS[0])),
    ]


def _lines(corridor: Corridor, drawn: Flags, name: str, colour: str, width: float) -> go.Scatter:
    """Many paths as one trace, broken by NaN between trains, where one leaves the route, and at midnight."""
    points: list[tuple[float, float]] = []
    for train in np.flatnonzero(drawn.any(axis=1)).tolist():
        reached = None
        for section in (section for section in corridor.sections_of(train).tolist() if drawn[train, section]):
            start, end = corridor.sections[section]
            enters, leaves = corridor.enters[train, section], corridor.leaves[train, section]
            for day in range(enters // DAY_SECONDS, leaves // DAY_SECONDS + 1):
                if reached != (start, day):
                    points.append((np.nan, np.nan))
                if (entry := (enters / 3600 - 24 * day, corridor.km[start])) != points[-1]:
                    points.append(entry)
                points.append((leaves / 3600 - 24 * day, corridor.km[end]))
                reached = end, day
    hours, km = np.array(points, dtype=np.float32).reshape(-1, 2).T
    return go.Scatter(x=hours, y=km, mode="lines", name=name, line={"color": colour, "width": width}, hoverinfo="skip")


def _dots(corridor: Corridor, labels: dict[int, str], colour: str) -> go.Scatter:
    """Where each path begins."""
    starts = [corridor.calls(train)[0] for train in labels]
    return go.Scatter(
        x=[round(seconds % DAY_SECONDS / 3600, 3) for _, seconds in starts],
        y=[corridor.km[station] for station, _ in starts],
        text=list(labels.values()),
        mode="markers",
        marker={"color": colour, "size": 5},
        hoverinfo="text",
        showlegend=False,
    )
