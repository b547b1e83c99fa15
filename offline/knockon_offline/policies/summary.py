"""A study as JSON and as tables."""

from knockon_offline.policies.settings import source_of
from knockon_offline.report import Table
from knockon_schemas.policy_results import Costs, DelayCluster, Policy, PolicyResults, Regression

_PLACES_NAMED = 3


def as_json(results: PolicyResults) -> dict[str, object]:
    costs = results.settings.costs.model_dump()
    found = results.model_dump(mode="json", exclude={"settings"})
    for policy in found["policies"]:
        policy["default_costs"] = results.settings.default_costs(policy["policy"])
    return found | {
        "costs": {name: {"value": value, "source": source_of(name, results.settings)} for name, value in costs.items()}
    }


def tables(results: PolicyResults) -> list[Table]:
    """What the terminal shows. The page adds the rest."""
    shown = [ranking(results), not_assessed(results), best_places(results, 5), propagations(results, 5), costs(results)]
    return [table for table in shown if table.rows]


def span(results: PolicyResults) -> str:
    return f"{results.runs:,} runs and {results.legs:,} legs, from {results.first_day} to {results.last_day}"


def whose_costs(results: PolicyResults) -> str:
    """It stands under every table and chart of ratios."""
    settings, policies = results.settings, [policy.policy for policy in results.policies]
    if len(wordings := set(map(settings.whose_costs, policies))) == 1:
        return f"Ratios are {wordings.pop()}."
    defaults = dict.fromkeys(name for policy in policies for name in settings.default_costs(policy))
    return f"Ratios are at your costs, but with the default {', '.join(defaults)}."


def ranking(results: PolicyResults) -> Table:
    rows = [
        (
            policy.title,
            round(policy.benefit),
            round(policy.cost),
            _ratio(policy.ratio),
            f"{_ratio(policy.ratio_low)} to {_ratio(policy.ratio_high)}",
            policy.verdict,
        )
        for policy in results.policies
    ]
    columns = ("Policy", "Benefit", "Cost", "Ratio", "95% interval", "Verdict")
    note = f"{results.settings.costs.currency} a year, with capital spread over its life. {whose_costs(results)}"
    return Table("Policies, best first", columns, rows, note)


def not_assessed(results: PolicyResults) -> Table:
    return Table("Not assessed", ("Policy", "Why"), [(entry.title, entry.reason) for entry in results.not_assessed])


def best_places(results: PolicyResults, for_each: int | None = None) -> Table:
    rows = [
        (
            policy.title if position == 0 else "",
            place.name,
            _ratio(place.ratio),
            ", ".join(cluster_name(results.clusters[cluster]) for cluster in place.clusters),
        )
        for policy in results.policies
        for position, place in enumerate(policy.places[:for_each])
    ]
    left_out = sum(len(policy.places) for policy in results.policies) - len(rows)
    note = whose_costs(results) + (f" And {left_out} more places: see --report or --json." if left_out else "")
    return Table("Where they pay", ("Policy", "Place", "Ratio", "Against delays of (min)"), rows, note)


def propagations(results: PolicyResults, limit: int | None = None) -> Table:
    rows = [
        (
            case.service_date,
            case.station,
            f"{case.delayer} {case.delayer_delay_minutes:+.0f}",
            f"{case.affected} {case.affected_delay_before_minutes:+.0f} to {case.affected_delay_after_minutes:+.0f}",
            f"{case.buffer_minutes:.1f}",
            f"{case.potthoff_factor:.1f}",
        )
        for case in results.propagations[:limit]
    ]
    note = (
        f"The longest of {results.propagation_count:,} waits, with delays and buffers in minutes. Potthoff's factor is "
        "the total delay as a multiple of the delayer's, if every later train had this buffer."
    )
    return Table(
        "Delayer and affected trains", ("Date", "Station", "Delayer", "Affected", "Buffer", "Factor"), rows, note
    )


def costs(results: PolicyResults) -> Table:
    settings = results.settings
    rows = [
        (name, f"{value:,.0f}" if value >= 1000 else f"{value:g}", field.description, source_of(name, settings))
        for name, field in Costs.model_fields.items()
        if not isinstance(value := getattr(settings.costs, name), str)
    ]
    return Table(f"Costs, in {settings.costs.currency}", ("Name", "Value", "Unit", "Source"), rows)


def clusters(results: PolicyResults) -> Table:
    rows = [(cluster_name(cluster), cluster.mean_minutes, cluster.delays) for cluster in results.clusters]
    return Table("Delay clusters", ("Minutes late", "Mean", "Arrivals"), rows)


def factor_changes(results: PolicyResults) -> Table:
    rows = [(each.factor, f"{each.mean:.3f}", f"{each.optimal:z.3f}") for each in results.programme.factors]
    note = "Means over all legs. Times are in minutes."
    return Table("Factors, now and under the best mix", ("Factor", "Now", "Optimal"), rows, note)


def regression(fitted: Regression, results: PolicyResults) -> Table:
    title = f"Class: {fitted.train_class}. Track: {fitted.track}."
    if fitted.cluster is not None:
        title += f" Minutes late: {cluster_name(results.clusters[fitted.cluster])}."
    rows = [
        (each.factor, f"{each.estimate:z.3f}", f"{each.low:z.3f} to {each.high:z.3f}", each.low > 0 or each.high < 0)
        for each in fitted.coefficients
    ]
    note = f"{fitted.legs:,} legs; R² {fitted.r_squared:.2f}."
    return Table(title, ("Factor", "Minutes per unit", "95% interval", "Significant"), rows, note)


def cluster_name(cluster: DelayCluster) -> str:
    low = f"{cluster.from_minutes:.0f}"
    return f"{low}+" if cluster.to_minutes is None else f"{low}-{cluster.to_minutes:.0f}"


def headline(policy: Policy, results: PolicyResults) -> str:
    more = len(policy.places) - _PLACES_NAMED
    places = ", ".join(place.name for place in policy.places[:_PLACES_NAMED]) + (
        f" and {more} more" if more > 0 else ""
    )
    ratio = f"{_ratio(policy.ratio)} times its cost {results.settings.whose_costs(policy.policy)}"
    return f"Best value: {policy.title.lower()} ({places}). Its benefit is {ratio}."


def _ratio(ratio: float) -> str:
    return f"{ratio:z,.2f}" if abs(ratio) < 10 else f"{ratio:,.0f}"
