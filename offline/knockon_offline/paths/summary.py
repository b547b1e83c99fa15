"""Plans as JSON and as tables."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from knockon_offline.paths.corridor import DAY_SECONDS, Corridor
from knockon_offline.paths.planning import CorridorPlan, totals
from knockon_offline.paths.sharing import SharedPath
from knockon_offline.report import Table

Comparison = Mapping[str, Mapping[str, float]]
Record = dict[str, Any]

_TOTALS = ["Trains", "Groups", "In conflict", "Trains grouped", "Slots", "Slots freed"]
_ROWS_ON_A_TERMINAL = 15


def as_json(plans: Sequence[CorridorPlan], comparison: Comparison | None = None) -> Record:
    """Groups and retimings come with the most slots freed first."""
    groups = [_group(plan.corridor, path) for plan in plans for path in plan.paths]
    grouped_on = defaultdict(set)
    for group in groups:
        for train in () if group["conflicting"] else group["trains"]:
            grouped_on[train].add(group["route"])
    retimings = [
        {
            **_place(plan.corridor),
            "train": plan.corridor.trains[retiming.train],
            "shift_minutes": retiming.shift_minutes,
            "joins": [plan.corridor.trains[train] for train in retiming.joins],
            "slots_freed": retiming.slots_freed,
            "also_grouped_on": sorted(grouped_on[plan.corridor.trains[retiming.train]]),
        }
        for plan in plans
        for retiming in plan.retimings
    ]
    return {
        "groups": sorted(groups, key=lambda group: -group["slots_freed"]),
        "retimings": sorted(retimings, key=lambda retiming: -retiming["slots_freed"]),
        "routes": [_place(plan.corridor) | totals([plan]) | {"left_over": _left_over(plan)} for plan in plans],
        "totals": totals(plans),
        **({"comparison": comparison} if comparison else {}),
    }


def _place(corridor: Corridor) -> Record:
    return {"route": corridor.route, "direction": corridor.direction}


def _left_over(plan: CorridorPlan) -> list[str]:
    return [plan.corridor.trains[train] for train in plan.corridor.left_over([path.trains for path in plan.usable])]


def _group(corridor: Corridor, path: SharedPath) -> Record:
    calls = corridor.calls(path.representative)
    midnight = calls[0][1] // DAY_SECONDS * DAY_SECONDS
    return {
        **_place(corridor),
        "trains": [corridor.trains[train] for train in path.trains],
        "weekdays": {corridor.trains[train]: " ".join(corridor.weekdays(train)) for train in path.trains},
        "conflicting": path.conflicting,
        "slots_freed": path.slots_freed,
        "representative": corridor.trains[path.representative],
        "free_weekdays": path.free_weekdays,
        "path": [{"station": station, "time": _clock(seconds - midnight)} for station, seconds in calls],
    }


def _clock(seconds: int) -> str:
    return f"{seconds // 3600:02d}:{seconds // 60 % 60:02d}"


def tables(result: Record) -> list[Table]:
    """For a terminal, which gets only the top of each long list."""
    shown = [routes_table(result)]
    for name, table in (("groups", groups_table), ("retimings", retimings_table)):
        if records := result[name]:
            top = records[:_ROWS_ON_A_TERMINAL]
            more = f" (the first {len(top)} of {len(records):,}; --json and --report have all)"
            shown.append(table(top, more if len(top) < len(records) else ""))
    return [*shown, *comparison_tables(result["comparison"])] if "comparison" in result else shown


def routes_table(result: Record) -> Table:
    rows = [[route[key] for key in ("route", "direction", *result["totals"])] for route in result["routes"]]
    note = "A slot is one window on one section, every day. A train counts once on each route that it uses."
    if not rows:
        note = "No non-daily train runs on these routes, so there is nothing to share."
    rows.append(["All", "", *result["totals"].values()])
    return Table("Non-daily trains that can share a daily path", ["Route", "Direction", *_TOTALS], rows, note)


def groups_table(groups: Sequence[Record], title_suffix: str = "") -> Table:
    def described(group: Record) -> str:
        first, last = group["path"][0], group["path"][-1]
        return f"{group['representative']}: {first['station']} {first['time']} to {last['station']} {last['time']}"

    rows = [
        [
            f"{group['route']} {group['direction']}",
            described(group),
            ", ".join(group["trains"]),
            " ".join(group["free_weekdays"]) or "none",
            "conflict" if group["conflicting"] else group["slots_freed"],
        ]
        for group in groups
    ]
    columns = ["Route", "Representative path", "Trains", "Free days", "Slots freed"]
    note = "Free days: no train of the group is in the path. They are weekdays at its first station."
    return Table(f"Groups{title_suffix}", columns, rows, note, text_columns=columns[:-1])


def retimings_table(retimings: Sequence[Record], title_suffix: str = "") -> Table:
    rows = [
        [
            f"{retiming['route']} {retiming['direction']}",
            retiming["train"],
            f"{retiming['shift_minutes']:+d} min",
            ", ".join(retiming["joins"]),
            retiming["slots_freed"],
            ", ".join(retiming["also_grouped_on"]),
        ]
        for retiming in retimings
    ]
    columns = ["Route", "Train", "Shift", "Joins", "Slots freed", "Also grouped on"]
    note = "Not counted in the totals. Check each against the other traffic, and the train's groups on other routes."
    return Table(
        f"Retimings that would let a left-over train join a group{title_suffix}",
        columns,
        rows,
        note,
        text_columns=["Train", "Joins"],
    )


def comparison_tables(comparison: Comparison) -> list[Table]:
    def rows(*keys: str) -> list[list[object]]:
        return [[method, *(figures[key] for key in keys)] for method, figures in comparison.items()]

    return [
        Table(
            "The methods compared",
            ["Method", *_TOTALS, "CPU seconds"],
            rows("trains", "groups", "conflicting_groups", "trains_grouped", "slots", "slots_freed", "cpu_seconds"),
            "A group conflicts if two of its trains enter a section within half a day. It then counts for nothing.",
        ),
        Table(
            "The same groups on the paper's terms",
            ["Method", "In conflict", "Trains grouped", "Slots freed"],
            rows("paper_conflicting_groups", "paper_trains_grouped", "paper_slots_freed"),
            "Here two trains conflict only within one window on the same day. The paper compares trains grouped.",
        ),
    ]
