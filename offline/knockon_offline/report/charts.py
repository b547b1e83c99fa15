"""The look of every chart, and its safe passage into a page."""

import html
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.io.json import to_json_plotly

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9", "#5b4a9e", "#3d4650")
MUTED = "#9aa5b1"

_AXIS = {"gridcolor": "#e9edf1", "linecolor": "#c9d1d9", "zerolinecolor": "#c9d1d9", "automargin": True}
_TEMPLATE = {
    "layout": {
        "autotypenumbers": "strict",  # train "0412" is a name, not the number 412
        "colorway": COLOURS,
        "font": {"family": "system-ui, -apple-system, 'Segoe UI', Roboto, sans-serif", "size": 13, "color": "#1f2933"},
        "hoverlabel": {"namelength": -1},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "margin": {"l": 10, "r": 10, "t": 30, "b": 10},
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "xaxis": {**_AXIS, "title": {"standoff": 8}},
        "yaxis": {**_AXIS, "title": {"standoff": 8}},
    }
}


def chart_json(figure: go.Figure) -> str:
    """The figure in the house style, as JSON that is safe inside a script element.

    Plotly reads tags in labels and hovers, so every string is escaped and a newline becomes a line break. Only
    `hovertemplate` and `texttemplate` keep their markup: give them users' text through `%{text}` or `%{customdata}`.
    """
    chart = figure.to_dict()
    chart["layout"]["template"] = _TEMPLATE
    return to_json_plotly(_escaped(chart)).replace("<", "\\u003c")


def _escaped(value: Any) -> Any:
    if isinstance(value, str):
        return html.escape(value, quote=False).replace("\n", "<br>")
    if isinstance(value, dict):
        return {key: item if key.endswith("template") else _escaped(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.dtype.kind in "OU"):
        return [_escaped(item) for item in value]
    return value
