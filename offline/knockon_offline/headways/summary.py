"""A study as JSON and as tables."""

from typing import Any

from knockon_offline.headways.planning import DayStudy, Study
from knockon_offline.report import Table
from knockon_schemas.headway_plans import SCENARIOS, HeadwayPlan, Outcome

SCENARIO_LABELS = dict(zip(SCENARIOS, ("mean", "mean + 1 SD", "mean + 2 SD", "mean + 3 SD"), strict=True))


def as_json(study: Study) -> dict[str, Any]:
    """Weekdays at the top and weekends under a key, unless weekends are all there is."""
    first, *others = ({"day_type": day_type, **_day_json(day)} for day_type, day in study.days.items())
    return {**first, "weekend": others[0] if others else None, "settings": study.settings.model_dump()}


def _day_json(day: DayStudy) -> dict[str, Any]:
    def headline(outcome: Outcome) -> dict[str, float]:
        return outcome.model_dump(exclude={"wait_minutes_by_hour", "left_behind_by_hour"})

    def described(plan: HeadwayPlan, scenario: str) -> dict[str, Any]:
        return {
            **plan.model_dump(mode="json", exclude={"under"}),
            **plan.under[scenario].model_dump(mode="json"),
            "objective": day.objective(plan, scenario),
            "under": {name: headline(outcome) for name, outcome in plan.under.items()},
        }

    fronts = {scenario: [described(plan, scenario) for plan in front] for scenario, front in day.fronts.items()}
    return {
        "plans": [
            plan | {"constant_headway": headline(constant)}
            for plan, constant in zip(fronts.pop("mean"), day.constant, strict=True)
        ],
        "scenarios": {scenario: {"plans": plans} for scenario, plans in fronts.items()},
        "days_observed": day.profile.days_observed,
        "round_trip_minutes": round(day.problem.cycle_minutes, 2),
    }


def tables(study: Study) -> list[Table]:
    shown = []
    for day_type, day in study.days.items():
        front = [front_table(day_type, day)] if day.chosen().weight is not None else []
        shown += [*front, hours_table(day_type, day), scenarios_table(day_type, day)]
    return shown


def plan_name(plan: HeadwayPlan) -> str:
    if plan.weight is None:
        return f"a train every {max(plan.headways.values()):g} minutes"
    return f"the plan at weight {plan.weight:g}"


def front_table(day_type: str, day: DayStudy) -> Table:
    rows = [
        [
            f"{plan.weight:.2f}",
            f"{min(plan.headways.values()):.1f} to {max(plan.headways.values()):.1f}",
            round(plan.train_hours),
            plan.trains_needed,
            round(plan.under["mean"].left_behind),
            *(plan.under[scenario].mean_wait_minutes for scenario in SCENARIOS),
            constant.mean_wait_minutes,
        ]
        for plan, constant in zip(day.fronts["mean"], day.constant, strict=True)
    ]
    columns = ["Weight", "Headways", "Train hours", "Trains", "Left behind", "Wait", "+1 SD", "+2 SD", "+3 SD", "Flat"]
    note = (
        "Simulated, in minutes. Weight 0 minds only trains and 1 only waiting. +1 SD to +3 SD: the same plan's wait "
        "on busier days. Flat: the wait with one headway all day and the same train-hours."
    )
    return Table(f"{day_type.capitalize()}s: waiting against trains", columns, rows, note)


def hours_table(day_type: str, day: DayStudy) -> Table:
    plan = day.chosen()
    outcome = plan.under["mean"]
    rows = [
        [
            f"{hour:02d}:00",
            round(entries),
            plan.headways[hour],
            plan.trains_by_hour[hour],
            outcome.wait_minutes_by_hour[hour],
            round(outcome.left_behind_by_hour[hour]),
        ]
        for hour, entries in zip(day.profile.hours, day.profile.mean_entries.sum(axis=1).tolist(), strict=True)
    ]
    note = f"Minutes between departures from each terminus. A round trip takes {day.problem.cycle_minutes:.0f} minutes."
    columns = ["Hour", "Entries", "Headway", "Trains", "Wait", "Left behind"]
    return Table(f"{day_type.capitalize()}s: {plan_name(plan)}", columns, rows, note)


def scenarios_table(day_type: str, day: DayStudy) -> Table:
    columns = ["Demand", "Passengers", "Wait", "Left behind", "Stranded"]
    rows: list[list[object]] = [
        [SCENARIO_LABELS[name], round(o.passengers), o.mean_wait_minutes, round(o.left_behind), round(o.stranded)]
        for name, o in day.chosen().under.items()
    ]
    note = "Left behind: missed a full train. Stranded: missed the last one."
    if day.chosen().weight is not None:
        columns += ["Own plan: wait", "Left behind", "Train hours", "Trains"]
        note += " Own plan: the plan made for that demand, at the same weight."
        for row, scenario in zip(rows, SCENARIOS, strict=True):
            plan = day.chosen(scenario)
            own = plan.under[scenario]
            row += [own.mean_wait_minutes, round(own.left_behind), round(plan.train_hours), plan.trains_needed]
    if day.profile.days_observed == 1:
        note += " One day of demand has no spread, so the scenarios differ only by chance."
    return Table(f"{day_type.capitalize()}s: {plan_name(day.chosen())} on busier days", columns, rows, note)
