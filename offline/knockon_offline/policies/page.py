"""A study as one page of charts."""

import plotly.graph_objects as go

from knockon_offline.policies import summary
from knockon_offline.report import COLOURS, MUTED, Page
from knockon_schemas.policy_results import PolicyResults

_PLACES_DRAWN = 15
_ROW_PIXELS = 34


def report(results: PolicyResults) -> Page:
    page = Page("Which investments cut delay most for the money?", summary.span(results))
    _ranking(page, results)
    if results.programme.front:
        _programme(page, results)
    if results.propagations:
        page.heading("Who delays whom")
        page.table(summary.propagations(results, 15))
    _evidence(page, results)
    page.heading("Assumptions")
    page.table(summary.costs(results))
    return page


def _ranking(page: Page, results: PolicyResults) -> None:
    recommended = [policy for policy in results.policies if policy.recommended]
    page.key_figures(
        {
            "assessed policies are recommended": f"{len(recommended)} of {len(results.policies)}",
            "train-minutes saved a day by the best mix": f"{results.programme.best.minutes_saved_per_day:,.0f}",
            f"{results.settings.costs.currency} a year for it": f"{results.programme.best.cost:,.0f}",
        }
    )
    page.paragraph(summary.headline(recommended[0], results) if recommended else "This history supports no policy.")
    page.paragraph(" ".join(results.notes))
    if results.policies:
        note = "Grey policies are not recommended. Whiskers span the 95% interval; the dotted line is break-even."
        page.figure(_ratios(results), "Benefit over cost", f"{note} {summary.whose_costs(results)}")
        page.table(summary.ranking(results))
    if results.not_assessed:
        page.table(summary.not_assessed(results))
    if recommended:
        page.figure(_places(results), "The best places", summary.whose_costs(results))
        page.table(summary.best_places(results), folded=True)


def _programme(page: Page, results: PolicyResults) -> None:
    page.heading("The best mix for a budget")
    front, best = results.programme.front, results.programme.best
    figure = go.Figure(
        [
            go.Scatter(
                x=[0, *(point.cost for point in front)],
                y=[0, *(point.minutes_saved_per_day for point in front)],
                name="most that a budget can save",
            ),
            go.Scatter(
                x=[best.cost],
                y=[best.minutes_saved_per_day],
                mode="markers",
                marker_size=14,
                name="best at this value of time",
            ),
        ]
    )
    figure.update_layout(
        xaxis_title=f"{results.settings.costs.currency} a year", yaxis_title="train-minutes saved a day"
    )
    page.figure(figure, "Delay saved against money spent")
    page.table(summary.factor_changes(results))


def _evidence(page: Page, results: PolicyResults) -> None:
    if results.clusters:
        page.heading("Sizes of delay")
        page.figure(_elbow(results), "The elbow rule", "The large point is the number of clusters chosen.")
        page.table(summary.clusters(results))
    for by_cluster, heading, text in (
        (False, "Regressions behind the ranking", "Each explains the lateness that a train gains on one leg."),
        (True, "The paper's regressions", "Each explains the delay within one cluster of it, which biases them."),
    ):
        if fitted := [each for each in results.regressions if (each.cluster is not None) == by_cluster]:
            page.heading(heading)
            page.paragraph(text)
            for each in fitted:
                page.table(summary.regression(each, results), folded=True)


def _ratios(results: PolicyResults) -> go.Figure:
    policies = results.policies[::-1]
    figure = go.Figure(
        go.Bar(
            y=[policy.title for policy in policies],
            x=[policy.ratio for policy in policies],
            orientation="h",
            marker_color=[COLOURS[0] if policy.recommended else MUTED for policy in policies],
            error_x={"array": [policy.ratio_high - policy.ratio for policy in policies], "thickness": 1},
            hovertemplate="%{y}: %{x:.2f}<extra></extra>",
        )
    )
    figure.add_vline(1, line_dash="dot", line_width=1)
    return figure.update_layout(height=90 + _ROW_PIXELS * len(policies), xaxis_title="benefit over cost")


def _places(results: PolicyResults) -> go.Figure:
    pairs = [(policy.title, place) for policy in results.policies for place in policy.places]
    pairs = sorted(pairs, key=lambda pair: -pair[1].ratio)[:_PLACES_DRAWN]
    figure = go.Figure()
    for title in dict.fromkeys(title for title, _ in pairs):
        rows = [row for row, pair in enumerate(pairs) if pair[0] == title]
        ratios = [pairs[row][1].ratio for row in rows]
        figure.add_bar(y=rows, x=ratios, name=title, orientation="h", hovertemplate="%{x:.1f}")
    names = [place.name for _, place in pairs]
    figure.update_yaxes(
        tickvals=list(range(len(pairs))), ticktext=names, autorange="reversed", showgrid=False, zeroline=False
    )
    height = 120 + _ROW_PIXELS * 3 // 4 * len(pairs)
    return figure.update_layout(height=height, barmode="overlay", showlegend=True, xaxis_title="benefit over cost")


def _elbow(results: PolicyResults) -> go.Figure:
    counts = list(range(1, len(results.elbow) + 1))
    sizes = [16 if count == len(results.clusters) else 7 for count in counts]
    figure = go.Figure(go.Scatter(x=counts, y=results.elbow, mode="lines+markers", marker_size=sizes))
    return figure.update_layout(
        height=280, xaxis={"title": "clusters", "dtick": 1}, yaxis={"title": "variance left", "tickformat": ".0%"}
    )
