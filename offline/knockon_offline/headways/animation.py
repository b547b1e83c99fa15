"""The day as a moving picture: trains, their loads and the platform queues."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from knockon_offline.headways.line import DIRECTIONS, Floats
from knockon_offline.headways.planning import DayStudy
from knockon_offline.headways.simulation import Counts, Day, Passengers, draw_passengers, run_day, timetable
from knockon_offline.report import COLOURS, MUTED

_FRAME_MINUTES = 1
_MOVING_TRACES = (2, 3, 4)
_AT_ONCE = {"mode": "immediate", "frame": {"duration": 0, "redraw": False}, "transition": {"duration": 0}}
_PLAYING = _AT_ONCE | {"fromcurrent": True, "frame": {"duration": 120, "redraw": False}}
_LOAD_COLOURS = [[0, "#d9ecf7"], [0.6, COLOURS[0]], [0.85, COLOURS[3]], [1, "#b3261e"]]


def animate(study: DayStudy) -> go.Figure:
    problem, hours = study.problem, study.profile.hours
    passengers = draw_passengers(study.profile.trips(0), np.random.default_rng(problem.settings.seed))
    headways = np.array(list(study.chosen().headways.values()))
    day = run_day(passengers, timetable(headways, problem.stop_minutes, phase=0), problem.settings.capacity)
    minutes = np.arange(0, 60 * len(hours) + 1, _FRAME_MINUTES)
    queues, loads = platform_queues(passengers, day, minutes), day.loads()
    stop_km = np.array([problem.line.km, problem.line.km[::-1]])

    frames = []
    for index, minute in enumerate(minutes.tolist()):
        km, track, load = _trains_at(minute, day.departure_minutes, loads, stop_km)
        traces = [
            go.Bar(y=queues[0, :, index].tolist()),
            go.Scatter(x=km, y=track, marker={"color": load}),
            go.Bar(y=queues[1, :, index].tolist()),
        ]
        frames.append(
            go.Frame(name=f"{(hours[0] + minute // 60):02d}:{minute % 60:02d}", data=traces, traces=_MOVING_TRACES)
        )

    figure = _stage(study, stop_km, longest_queue=int(queues.max()))
    busiest = int(queues.sum(axis=(0, 1)).argmax())
    for trace, moment in zip(_MOVING_TRACES, frames[busiest].data, strict=True):
        figure.data[trace].update(moment)
    buttons = [
        {"label": "Play", "method": "animate", "args": [None, _PLAYING]},
        {"label": "Pause", "method": "animate", "args": [[None], _AT_ONCE]},
    ]
    steps = [{"label": frame.name, "method": "animate", "args": [[frame.name], _AT_ONCE]} for frame in frames]
    slider = {
        "steps": steps,
        "active": busiest,
        "y": -0.1,
        "ticklen": 0,
        "minorticklen": 0,
        "transition": {"duration": 0},
    }
    controls = {"type": "buttons", "direction": "right", "buttons": buttons, "x": 1, "y": 1.02, "yanchor": "bottom"}
    figure.frames = frames
    return figure.update_layout(sliders=[slider], updatemenus=[controls])


def platform_queues(passengers: Passengers, day: Day, minutes: Counts) -> Counts:
    """By direction, stop and minute: those who have arrived and not yet left on a train."""
    queues = np.zeros((*passengers.first.shape, len(minutes)), dtype=np.int64)
    for direction, stop in np.ndindex(passengers.first.shape):
        arrivals = passengers.arrival_minutes[passengers.first[direction, stop] : passengers.end[direction, stop]]
        trains_gone = np.searchsorted(day.departure_minutes[direction, :, stop], minutes, side="right")
        boarded = np.concatenate([[0], day.boarded[direction, :, stop].cumsum()])
        queues[direction, stop] = np.searchsorted(arrivals, minutes, side="right") - boarded[trains_gone]
    return queues


def _trains_at(
    minute: int, departures: Floats, loads: Counts, stop_km: Floats
) -> tuple[list[float], list[int], list[int]]:
    km, track, load = [], [], []
    for direction, train in np.argwhere((departures[:, :, 0] <= minute) & (minute < departures[:, :, -1])).tolist():
        times = departures[direction, train]
        km.append(round(float(np.interp(minute, times, stop_km[direction])), 2))
        track.append(1 - direction)
        load.append(int(loads[direction, train, np.searchsorted(times, minute, side="right") - 1]))
    return km, track, load


def _stage(study: DayStudy, stop_km: Floats, longest_queue: int) -> go.Figure:
    """The two tracks, and over them the traces that move."""
    line = study.problem.line
    figure = make_subplots(rows=3, shared_xaxes=True, row_heights=[0.4, 0.2, 0.4], vertical_spacing=0.02)
    down, up = (
        go.Bar(
            x=km.tolist(),
            customdata=names,
            name=f"Waiting to go {direction}, towards {names[-1]}",
            marker_color=colour,
            hovertemplate="%{customdata}: %{y} waiting<extra></extra>",
        )
        for direction, km, names, colour in zip(
            DIRECTIONS, stop_km, (line.stations, line.stations[::-1]), (COLOURS[6], COLOURS[2]), strict=True
        )
    )
    scale = {"colorscale": _LOAD_COLOURS, "cmin": 0, "cmax": study.problem.settings.capacity}
    marker = scale | {"size": 15, "symbol": "square", "line": {"width": 1, "color": COLOURS[7]}}
    marker["colorbar"] = {"title": {"text": "On board", "side": "right"}, "thickness": 12}
    hover = "%{marker.color} on board<extra></extra>"
    trains = go.Scatter(mode="markers", marker=marker, hovertemplate=hover, showlegend=False)
    for track in (0, 1):
        rails = go.Scatter(x=line.km, y=[track] * len(line.km), text=line.stations, hoverinfo="text", showlegend=False)
        figure.add_trace(rails.update(mode="lines+markers", line_color=MUTED, marker_size=5), row=2, col=1)
    figure.add_traces([down, trains, up], rows=[1, 2, 3], cols=1)
    top, margin_km = 1.05 * max(longest_queue, 1), 0.6 * np.diff(line.km).min() + 0.01 * np.ptp(line.km)
    figure.update_xaxes(range=[line.km[0] - margin_km, line.km[-1] + margin_km], showgrid=False, zeroline=False)
    return figure.update_layout(
        height=600,
        xaxis3_title="km",
        yaxis={"range": [0, top], "title": "Waiting"},
        yaxis2={"range": [-0.7, 1.7], "tickvals": [1, 0], "ticktext": ["down →", "← up"], "zeroline": False},
        yaxis3={"range": [top, 0], "title": "Waiting"},
    )
