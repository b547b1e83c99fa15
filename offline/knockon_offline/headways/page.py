"""The HTML report."""

import plotly.graph_objects as go

from knockon_offline.headways.animation import animate
from knockon_offline.headways.planning import DayStudy, Study
from knockon_offline.headways.summary import SCENARIO_LABELS, front_table, hours_table, plan_name, scenarios_table
from knockon_offline.report import COLOURS, MUTED, Page


def report(study: Study) -> Page:
    stations = study.line.stations
    page = Page(
        f"Headways: {stations[0]} to {stations[-1]}",
        f"{len(stations)} stations, and trains of {study.settings.capacity:,} passengers. "
        "Waits, loads and queues are simulated from the demand given.",
    )
    for day_type, day in study.days.items():
        plan = day.chosen()
        outcome = plan.under["mean"]
        page.heading(f"{day_type.capitalize()}s: {plan_name(plan)}")
        page.key_figures(
            {
                "passengers a day": f"{day.profile.mean_entries.sum():,.0f}",
                "mean wait": f"{outcome.mean_wait_minutes:.2f} min",
                "train-hours": f"{plan.train_hours:,.0f}",
                "trains needed": f"{plan.trains_needed}",
                "left behind by a full train": f"{outcome.left_behind:,.0f}",
            }
        )
        page.figure(_headways(day), "Headway by hour", "Minutes between departures from each terminus.")
        note = "One simulated day at mean demand, shown at its most crowded moment. Drag the slider, or play it."
        page.figure(animate(day), "Trains, their loads and the platform queues", note)
        if plan.weight is not None:
            note = "Each point is the best plan at one weight. The wait is on a logarithmic scale."
            page.figure(_front(day), "The Pareto front", note)
            page.table(front_table(day_type, day))
        page.table(scenarios_table(day_type, day))
        page.table(hours_table(day_type, day), folded=True)
    return page


def _headways(day: DayStudy) -> go.Figure:
    hours = [f"{hour:02d}:00" for hour in day.profile.hours]
    entries = day.profile.mean_entries.sum(axis=1).round()
    figure = go.Figure(go.Bar(x=hours, y=entries, name="Mean entries", marker_color="#e3e8ed"))
    for scenario, colour in zip(day.fronts, COLOURS, strict=False):
        headways = list(day.chosen(scenario).headways.values())
        line = {"color": colour, "shape": "hvh", "width": 3 if scenario == "mean" else 1.3}
        name = f"Plan for {SCENARIO_LABELS[scenario]}"
        figure.add_scatter(x=hours, y=headways, name=name, mode="lines+markers", marker_size=4, line=line, yaxis="y2")
    return figure.update_layout(
        hovermode="x unified",
        yaxis={"title": "Entries", "side": "right", "showgrid": False},
        yaxis2={"title": "Headway (minutes)", "overlaying": "y", "rangemode": "tozero", "tickmode": "auto"},
    )


def _front(day: DayStudy) -> go.Figure:
    figure = go.Figure()
    for (scenario, plans), colour in zip(day.fronts.items(), COLOURS, strict=False):
        figure.add_scatter(
            x=[plan.train_hours for plan in plans],
            y=[plan.under[scenario].mean_wait_minutes for plan in plans],
            customdata=[plan.weight for plan in plans],
            name=f"Demand at {SCENARIO_LABELS[scenario]}",
            line_color=colour,
            hovertemplate="weight %{customdata}: %{y:.2f} min, %{x:.0f} train-hours<extra></extra>",
        )
    waits = [outcome.mean_wait_minutes for outcome in day.constant]
    line = {"color": MUTED, "dash": "dash"}
    figure.add_scatter(x=figure.data[0].x, y=waits, name="One headway all day, mean demand", line=line)
    return figure.update_layout(
        xaxis_title="Train-hours a day",
        yaxis={"title": "Mean wait (minutes)", "type": "log", "dtick": "D2", "minorloglabels": "complete"},
    )
