"""One HTML page that needs nothing else: no server, no network."""

from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from knockon_offline.report.charts import chart_json
from knockon_offline.report.table import Table
from knockon_schemas.files import write_atomically


class Page:
    """A report, built from top to bottom. Everything given to it is text, never markup."""

    def __init__(self, title: str, subtitle: str = "") -> None:
        self._title = title
        self._subtitle = subtitle
        self._blocks: list[dict[str, object]] = []

    def heading(self, text: str) -> None:
        self._blocks.append({"kind": "heading", "text": text})

    def paragraph(self, text: str) -> None:
        self._blocks.append({"kind": "paragraph", "text": text})

    def key_figures(self, figures: Mapping[str, str]) -> None:
        """A row of large figures, each above its label: `{"mean wait": "2.4 min"}`."""
        self._blocks.append({"kind": "key_figures", "figures": figures})

    def table(self, table: Table, *, folded: bool = False) -> None:
        """A folded table shows only its title until the reader opens it."""
        self._blocks.append({"kind": "table", "table": table, "folded": folded})

    def figure(self, figure: go.Figure, title: str = "", note: str = "") -> None:
        """Give the title here and not in the figure, so that it wraps on a narrow screen."""
        chart = {"json": chart_json(figure), "height": figure.layout.height or 380}
        self._blocks.append({"kind": "figure", "title": title, "note": note, **chart})

    def html(self) -> str:
        source = files(__package__).joinpath("page.html").read_text(encoding="utf-8")
        template = jinja2.Template(source, autoescape=True, trim_blocks=True, lstrip_blocks=True)
        has_charts = any(block["kind"] == "figure" for block in self._blocks)
        plotly_js = get_plotlyjs() if has_charts else ""
        return template.render(title=self._title, subtitle=self._subtitle, blocks=self._blocks, plotly_js=plotly_js)

    def write(self, path: Path) -> None:
        write_atomically(path, self.html())
