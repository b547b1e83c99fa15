"""Switch to the stored headway plan for the demand that is really there.

`knockon headways` makes a plan for mean demand, and one for each busier scenario: one standard deviation above the
mean, two, and so on. We compare the recent counts with what the scenarios expect. If the mean expects 1,000 and the
next scenario 1,200, then a count of 1,400 is at level 2. When the level is far enough from that of the running plan, we
advise the nearest plan. Each day starts on the plan for the mean, and advice is assumed to be taken.
"""

from collections.abc import Container, Iterable, Mapping
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from knockon_schemas.headway_plans import HEADWAYS_FILE, SCENARIOS, DayPlans, HeadwayPlans
from knockon_schemas.messages import Demand
from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_stream.engine.advice.adviser import Adviser, Proposal
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.times import HOUR, MINUTE, local, seconds

DAY_STARTS = timedelta(hours=3)
LONGEST_COUNT_S = HOUR + 5 * MINUTE
ACT_WITHIN_S = 30 * MINUTE
COUNTED_SHARE = 0.75  # of the window's time, and of the line's usual entries in it
COUNTS_AWAITED_S = 6 * HOUR  # longer than a night


class Tally(NamedTuple):
    """Counts that end in the same minute, beside what the mean and the next scenario expect of them."""

    start: int
    end: int
    counted: int
    mean: float
    plus_one: float


class HeadwayPlanAdviser(Adviser):
    kind = "headway_plan"

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        super().__init__(graph, settings, disruptions)
        self._plans: HeadwayPlans | None = None
        self._last_counts: dict[str, int] = {}
        self._tallies: list[Tally] = []
        self._zone = ""
        self._fresh = False
        self._day, self._running, self._switched_at = "", 0, 0
        self._watching_since = 0

    def use(self, files: Mapping[str, bytes]) -> None:
        self._plans = HeadwayPlans.from_bytes(files[HEADWAYS_FILE]) if HEADWAYS_FILE in files else None

    def lacks(self, now: int) -> str | None:
        if not self._plans:
            return "is idle: the models hold no headway plans (see `knockon headways --models`)"
        self._watching_since = self._watching_since or now
        if not self._last_counts and now - self._watching_since >= COUNTS_AWAITED_S:
            return "is idle: no `demand` count has come for a station of its plans"
        return None

    def hear_count(self, count: Demand) -> None:
        """A count is of no use unless the one before says when it began."""
        end, start = seconds(count.time), self._last_counts.get(count.station, 0)
        if not self._plans or count.station not in self._plans.station_km or end <= start:
            return
        self._last_counts[count.station] = end
        self._zone = self._plans.timezone or count.time.strftime("%z")
        if end - start > LONGEST_COUNT_S or not (plans := self._plans.on(self._service_date(end))):
            return
        mean, plus_one = (
            self._expected(each.station_entries[count.station], start, end) for each in plans.scenarios[:2]
        )
        tally = Tally(start, end, count.passengers, mean, plus_one)
        if self._tallies and (last := self._tallies[-1]).end // MINUTE == end // MINUTE:
            sums = last.counted + count.passengers, last.mean + mean, last.plus_one + plus_one
            tally = Tally(min(start, last.start), max(end, last.end), *sums)
            self._tallies.pop()
        self._tallies.append(tally)
        self._fresh = True

    def propose(self, now: int, raised: Container[str]) -> Iterable[Proposal]:
        if not self._fresh:
            return ()
        self._fresh, limits, day = False, self.settings.headway_plan, self._service_date(now)
        self._tallies = [tally for tally in self._tallies if tally.end > now - limits.window_minutes * MINUTE]
        if self._day != day.isoformat():
            self._day, self._running, self._switched_at = day.isoformat(), 0, 0
        plans = self._plans and self._plans.on(day)
        if not plans or (level := self._level(plans)) is None or abs(level - self._running) < limits.margin:
            return ()
        wanted = round(level)
        pause_s = ACT_WITHIN_S if wanted > self._running else max(limits.settle_minutes * MINUTE, ACT_WITHIN_S)
        if now - self._switched_at < pause_s or not (proposal := self._proposal(plans, wanted, now)):
            return ()
        self._running, self._switched_at = wanted, now
        return (proposal,)

    def holds(self, advice: Recommendation, now: int) -> bool:
        """Unless demand has gone back to the scenario that it left."""
        plans = self._plans and self._plans.on(self._service_date(now))
        if not plans:
            return False
        level = self._level(plans)
        return level is None or SCENARIOS[round(level)] != advice.details["from_scenario"]

    def state(self, kind: AdviceKind) -> Any:
        running = [self._day, self._running, self._switched_at]
        return [self._last_counts, self._tallies, self._zone, self._fresh, self._watching_since, running]

    def restore(self, kind: AdviceKind, state: Any) -> None:
        self._last_counts, tallies, self._zone, self._fresh, self._watching_since, running = state
        self._day, self._running, self._switched_at = running
        self._tallies = [Tally(*tally) for tally in tallies]

    def _service_date(self, time: int) -> date:
        return (local(time, self._zone) - DAY_STARTS).date()

    def _expected(self, by_hour: Mapping[int, float], start: int, end: int) -> float:
        """Within an hour, entries rise or fall as those of the hours on either side do."""
        expected = 0.0
        while start < end:
            begins = local(start, self._zone)
            into_hour_s = begins.minute * MINUTE + begins.second
            span_s = min(end - start, HOUR - into_hour_s)
            entries = by_hour.get(begins.hour, 0.0)
            before, after = (by_hour.get((begins.hour + step) % 24, entries) for step in (-1, 1))
            rate = entries + (after - before) / 2 * ((into_hour_s + span_s / 2) / HOUR - 0.5) if entries else 0.0
            expected += max(rate, 0.0) * span_s / HOUR
            start += span_s
        return expected

    def _level(self, plans: DayPlans) -> float | None:
        """Standard deviations above mean demand, or None while too little of the line has been counted to say."""
        if not self._tallies:
            return None
        starts, ends, *figures = zip(*self._tallies, strict=True)
        (counted, mean, plus_one), start, end = map(sum, figures), min(starts), max(ends)
        long_enough = end - start >= COUNTED_SHARE * self.settings.headway_plan.window_minutes * MINUTE
        if not long_enough or mean <= COUNTED_SHARE * self._expected(plans.scenarios[0].entries, start, end):
            return None
        return min(max((counted - mean) / max(plus_one - mean, 2 * mean**0.5), 0), len(SCENARIOS) - 1)

    def _proposal(self, plans: DayPlans, wanted: int, now: int) -> Proposal | None:
        """None if the two plans are the same for the rest of the day."""
        time, scenario = local(now, self._zone), plans.scenarios[wanted]
        old, new = plans.scenarios[self._running].plan, scenario.plan
        left = _hours_left(plans, time)
        if all(abs(old.headways[hour] - new.headways[hour]) < 0.05 for hour in left):
            return None

        def saved(figure: Mapping[int, float], new_figure: Mapping[int, float], each: Mapping[int, float]) -> float:
            return sum((figure[hour] - new_figure[hour]) * each[hour] for hour in left)

        before, after = old.under[scenario.name], scenario.outcome
        entries = {hour: share * scenario.entries[hour] for hour, share in left.items()}
        effect, unit = (
            saved(before.left_behind_by_hour, after.left_behind_by_hour, left),
            "fewer passengers left behind",
        )
        if wanted < self._running:
            effect, unit = saved(old.trains_by_hour, new.trains_by_hour, left), "train-hours saved"
        elif effect < 1:
            effect = saved(before.wait_minutes_by_hour, after.wait_minutes_by_hour, entries)
            unit = "passenger-minutes of waiting saved"
        if effect < 1:
            return None
        waited = sum(after.wait_minutes_by_hour[hour] * entries[hour] for hour in left)
        wait, trains = waited / max(sum(entries.values()), 1), max(new.trains_by_hour[hour] for hour in left)
        counted, mean = sum(each.counted for each in self._tallies), sum(each.mean for each in self._tallies)
        return Proposal(
            subject=f"{self._day}/{time:%H%M}/{scenario.name}",
            zone=self._zone,
            valid_until=now + ACT_WITHIN_S,
            action=(
                f"Switch to the {scenario.name} headway plan: a train every {new.headways[time.hour]:.1f} min now, "
                f"and up to {trains} trains in service"
            ),
            reason=(
                f"{counted:,} passengers have entered since {local(self._tallies[0].start, self._zone):%H:%M}, against "
                f"a usual {mean:,.0f}, and the running plan was made for {SCENARIOS[self._running]} demand. "
                f"The new one gives a mean wait of {wait:.1f} min for the rest of the day."
            ),
            expected_effect=round(effect),
            effect_unit=unit,
            details={
                "scenario": scenario.name,
                "from_scenario": SCENARIOS[self._running],
                "mean_wait_minutes": round(wait, 2),
                "trains_needed": trains,
                **{f"headway_minutes_{hour:02d}": new.headways[hour] for hour in left},
            },
            service_date=date.fromisoformat(self._day),
        )


def _hours_left(plans: DayPlans, time: datetime) -> dict[int, float]:
    """The share of each hour of service that is still to come."""
    if time.hour not in plans.hours:
        return {}
    return dict.fromkeys(plans.hours[plans.hours.index(time.hour) :], 1.0) | {time.hour: 1 - time.minute / 60}
