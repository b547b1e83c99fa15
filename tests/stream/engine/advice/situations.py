"""For each adviser, a morning that calls for its advice, and the same morning undisturbed."""

from datetime import timedelta

from knockon_schemas import headway_plans, policy_results
from knockon_schemas.messages import Clock, Demand
from knockon_stream.models.files import Models
from tests.stream.engine.railway import DAY, LINE, Recorder, at, clock, estimate, journey, plan

HOURS = list(range(6, 14))
USUAL_ENTRIES, SPREAD = 1200, 120  # an hour, at each station


def morning(lateness, counts=(), day=DAY):
    """Plans, then reports, counts and a clock each minute. `lateness` pairs each plan with its minutes late."""
    reports = [report for run, late in lateness for report in journey(run, late)]
    clocks = [Clock(time=at("06:00", day) + timedelta(minutes=minute)) for minute in range(7 * 60)]
    return [*(run for run, _ in lateness), *sorted([*reports, *counts, *clocks], key=lambda message: message.time)]


def until(time, messages):
    return [message for message in messages if message.type == "plan" or message.time <= at(time)]


def counts(level, stations=LINE, every=10):
    """`level(hour)` is the standard deviations above the usual."""
    return [
        Demand(
            station=station,
            passengers=round((USUAL_ENTRIES + SPREAD * level(6 + (minute - 1) // 60)) * every / 60),
            time=at("06:00") + timedelta(minutes=minute),
        )
        for minute in range(0, 7 * 60, every)
        for station in stations
    ]


def frequent_service(late=4, every=5, entries=()):
    runs = [plan(name, f"08:{number * every:02d}") for number, name in enumerate(("1A", "1B", "1C"))]
    return morning(list(zip(runs, (0, 0, late), strict=True)), entries)


SLOW, FAST = plan("slow", "08:00", dwells={"Birch": 8}), plan("fast", "08:04")


def booked_overtake(late=12):
    return morning([(SLOW, 0), (FAST, late)])


OUT, BACK = plan("out", "08:00", block_id="7"), plan("back", "08:50", LINE[::-1], block_id="7")


def late_inbound(late=25):
    return morning([(OUT, late), (BACK, max(late - 7, 0))])


def announced_late(late=12):
    run = plan("1A", "08:00")
    return [run, clock("07:30"), estimate(run, "07:31", late), clock("07:31"), *journey(run, late)]


def surge(late=2):
    return morning([], counts(lambda hour: late))


def losses_at_birch(late=3, trains=6):
    """Each train loses its time between Birch and Cedar."""
    runs = [plan(f"1A{number}", f"{7 + number // 2}:{number % 2 * 30}") for number in range(trains)]
    messages = [
        message.model_copy(update={"time": message.time + timedelta(minutes=late)})
        if message.type == "event" and message.stop_sequence >= 3
        else message
        for message in morning([(run, 0) for run in runs])
    ]
    return [*runs, *sorted(messages[trains:], key=lambda message: message.time)]


def slow_stretch(late=6):
    """Three trains lose time between Birch and Cedar, and the fourth does not."""
    runs = [plan(f"1A{n}", f"8:{n * 20}", line="Fast" if n % 2 else "Slow") for n in range(4)]
    reports = [
        report
        for run, lost in zip(runs, (late, late, late, 0), strict=True)
        for report in (*journey(run)[:3], *journey(run, lost)[3:])
    ]
    return [*runs, *sorted([*reports, *morning([])], key=lambda message: message.time)]


SITUATIONS = {
    "hold": frequent_service,
    "reorder": booked_overtake,
    "turnaround": late_inbound,
    "late_start": announced_late,
    "headway_plan": surge,
    "policy": losses_at_birch,
    "disruption": slow_stretch,
}


def _headway_plans():
    """Each scenario's plan has two more trains, and leaves 100 an hour behind for each scenario that it falls short."""

    def each_hour(value):
        return dict.fromkeys(HOURS, value)

    def scenario(level, name):
        under = {
            other: {
                **dict.fromkeys(("passengers", "mean_wait_minutes", "left_behind", "stranded"), 0),
                "wait_minutes_by_hour": each_hour(3 - level / 2),
                "left_behind_by_hour": each_hour(100 * max(demand - level, 0)),
            }
            for demand, other in enumerate(headway_plans.SCENARIOS)
        }
        trains, entries = 10 + 2 * level, USUAL_ENTRIES + SPREAD * level
        return {
            "name": name,
            "entries": each_hour(entries * len(LINE)),
            "station_entries": dict.fromkeys(LINE, each_hour(entries)),
            "plan": {
                "weight": 0.5,
                "headways": each_hour(6 - level),
                "trains_by_hour": each_hour(trains),
                "trains_needed": trains,
                "train_hours": trains * len(HOURS),
                "under": under,
            },
        }

    scenarios = [scenario(*each) for each in enumerate(headway_plans.SCENARIOS)]
    weekday = {"days_observed": 10, "hours": HOURS, "scenarios": scenarios, "destination_shares": []}
    kilometres = {station: km for km, station in enumerate(LINE)}
    return headway_plans.HeadwayPlans(settings={}, station_km=kilometres, days={"weekday": weekday})


def _policies():
    """A second track between Birch and Cedar pays, for delays of 2 to 10 minutes."""
    money = {"benefit": 5, "cost": 2, "ratio": 2.5}
    place = {"name": "Birch to Cedar", "stations": ["Birch", "Cedar"], "clusters": [1], **money}
    policy = {
        "policy": "double_track",
        "number": 3,
        "title": "Double the track",
        **money,
        "ratio_low": 2,
        "ratio_high": 3,
        "minutes_saved_per_day": 9,
        "verdict": "recommended",
        "recommended": True,
        "places": [{**place, "usual_losses_per_day": [9, 2, 0]}],
    }
    clusters = [
        {"from_minutes": low, "to_minutes": high, "mean_minutes": low, "delays": 1}
        for low, high in ((1, 2), (2, 10), (10, None))
    ]
    spending = {"cost": 2, "benefit": 5, "minutes_saved_per_day": 9, "cost_by_policy": {}}
    return policy_results.PolicyResults(
        **{name: [] for name in ("not_assessed", "notes", "elbow", "regressions", "propagations")},
        **dict.fromkeys(("days", "runs", "legs", "propagation_count"), 1),
        first_day=DAY,
        last_day=DAY,
        settings={},
        policies=[policy],
        clusters=clusters,
        programme={"best": spending, "factors": [], "front": []},
    )


PLANNED = Models(
    "planned",
    planning={
        headway_plans.HEADWAYS_FILE: _headway_plans().to_bytes(),
        policy_results.POLICIES_FILE: _policies().to_bytes(),
    },
)


def advised(kind, messages, **limits):
    """A recorder with only this adviser on, after the messages."""
    return Recorder(*messages, models=PLANNED, advice={"kinds": {kind}} | ({kind: limits} if limits else {}))


def raised(kind, messages, **limits):
    return [advice for advice in advised(kind, messages, **limits).recommendations if advice.status == "raised"]
