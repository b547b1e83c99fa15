"""Remind the planners of a stored policy on a day when the delays that it would prevent keep happening.

`knockon policies` finds the places where a policy would pay, and the sizes of delay (its clusters) that make it pay.
As in that study, a leg is a dwell and the run to the next station. We count the legs at each such place that lose a
minute and end with a delay of that size. When a day has had well over the usual number, we name the policy.
"""

from collections.abc import Container, Iterable, Mapping
from datetime import date, timedelta
from typing import Any, NamedTuple

from knockon_schemas.outputs import AdviceKind, Recommendation
from knockon_schemas.policy_results import POLICIES_FILE, Place, Policy, PolicyResults
from knockon_stream.engine.advice.adviser import Adviser, Proposal
from knockon_stream.engine.advice.settings import AdviceSettings
from knockon_stream.engine.advice.wording import minutes
from knockon_stream.engine.disruptions import DisruptionFinder
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.outputs import TypedDelay
from knockon_stream.engine.records import ARRIVAL, DEPARTURE, ORIGIN
from knockon_stream.engine.times import HOUR, MINUTE, local, seconds

LEAST_LOSS_S, LARGEST_LOSS_S = MINUTE, HOUR
DAYS_KEPT = 3


class Site(NamedTuple):
    """A policy at one of the places where it pays."""

    name: str
    policy: Policy
    place: Place
    usual_losses: float  # a day, in the clusters that pay
    enough_losses: int


class PolicyAdviser(Adviser):
    kind = "policy"

    def __init__(self, graph: Graph, settings: AdviceSettings, disruptions: DisruptionFinder) -> None:
        super().__init__(graph, settings, disruptions)
        self._losses: dict[str, dict[str, list[int]]] = {}  # by service date and site: how many, and their seconds
        self._due: list[list[str]] = []  # the service date, site and time zone of those that have just had enough
        self.use({})

    def use(self, files: Mapping[str, bytes]) -> None:
        self._results = PolicyResults.from_bytes(files[POLICIES_FILE]) if POLICIES_FILE in files else None
        self._sites: dict[str, Site] = {}
        self._sites_at: dict[tuple[str, ...], list[Site]] = {}  # by a station, or a section's ends either way round
        limits = self.settings.policy
        for policy in self._results.policies if self._results else ():
            for place in policy.places if policy.recommended else ():
                usual = sum(place.usual_losses_per_day[cluster] for cluster in place.clusters)
                enough = max(limits.least_delays, int(limits.times_usual * usual) + 1)
                site = Site(f"{policy.policy}/{place.name}", policy, place, usual, enough)
                self._sites[site.name] = site
                for stations in {tuple(place.stations), tuple(reversed(place.stations))}:
                    self._sites_at.setdefault(stations, []).append(site)

    def lacks(self, now: int) -> str | None:
        return None if self._results else "is idle: the models hold no policies (see `knockon policies --models`)"

    def hear_delay(self, delay: TypedDelay) -> None:
        plan, start = delay.timetable, delay.position - 1
        if not self._sites or plan.kinds[delay.position] in (DEPARTURE, ORIGIN):
            return
        actual = self.graph.runs[plan.key].actual
        while start >= 0 and start not in actual:
            start -= 1
        if start - 1 in actual and plan.kinds[start - 1] == ARRIVAL and plan.kinds[start] == DEPARTURE:
            start -= 1
        if start >= 0:
            lost_s = delay.delay - max(actual[start] - plan.scheduled[start], 0)
            if LEAST_LOSS_S <= lost_s <= LARGEST_LOSS_S:
                self._count(delay, plan.stations[start], lost_s)

    def propose(self, now: int, raised: Container[str]) -> Iterable[Proposal]:
        if not self._due:
            return ()
        due, self._due = self._due, []
        found = [
            self._proposal(day, self._sites[name], zone, now) for day, name, zone in due if self._is_known(day, name)
        ]
        return {proposal.subject: proposal for proposal in found if proposal.subject not in raised}.values()

    def holds(self, advice: Recommendation, now: int) -> bool:
        """Today's evidence cannot shrink, but new models may no longer recommend the policy."""
        return f"{advice.details['policy']}/{advice.details['place']}" in self._sites

    def state(self, kind: AdviceKind) -> Any:
        return {"losses": self._losses, "due": self._due}

    def restore(self, kind: AdviceKind, state: Any) -> None:
        self._losses, self._due = state["losses"], state["due"]

    def _is_known(self, day: str, site: str) -> bool:
        return site in self._losses.get(day, ()) and site in self._sites

    def _count(self, delay: TypedDelay, start: str, lost_s: int) -> None:
        sites = (*self._sites_at.get((start,), ()), *self._sites_at.get((start, delay.station), ()))
        if not sites or not self._results:
            return
        day, cluster = delay.service_date.isoformat(), self._results.cluster_of(delay.delay)
        for site in sites:
            if cluster in site.place.clusters:
                losses = self._losses.setdefault(day, {}).setdefault(site.name, [0, 0])
                losses[:] = losses[0] + 1, losses[1] + lost_s
                if losses[0] == site.enough_losses:
                    self._due.append([day, site.name, delay.timetable.zone])
        if len(self._losses) > DAYS_KEPT:
            del self._losses[next(iter(self._losses))]

    def _proposal(self, day: str, site: Site, zone: str, now: int) -> Proposal:
        assert self._results
        (_, policy, place, usual, _), (count, lost_s) = site, self._losses[day][site.name]
        where = f"at {place.name}" if len(place.stations) == 1 else f"between {' and '.join(place.stations)}"
        clusters = [self._results.clusters[cluster] for cluster in place.clusters]
        least, most = clusters[0].from_minutes, clusters[-1].to_minutes
        late = f"{least:.0f} min or more" if most is None else f"{least:.0f} to {most:.0f} min"
        costs = self._results.settings.whose_costs(policy.policy)
        midnight = local(now, zone).replace(hour=0, minute=0, second=0) + timedelta(days=1)
        return Proposal(
            subject=f"{day}/{policy.policy}",
            zone=zone,
            valid_until=max(seconds(midnight), now + HOUR),
            action=f"Put to the planners: {policy.title[:1].lower()}{policy.title[1:]} {where}",
            reason=(
                f"{count} trains have lost {minutes(lost_s)} {where} today and ended {late} late, against "
                f"{usual:.1f} in a usual whole day. Its benefit there is {place.ratio:.1f} times its cost {costs}."
            ),
            expected_effect=round(place.ratio, 2),
            effect_unit="benefit-cost ratio",
            details={
                "policy": policy.policy,
                "place": place.name,
                "costs": costs,
                "delays_today": count,
                "minutes_lost_today": round(lost_s / MINUTE, 1),
                "usual_delays_a_day": round(usual, 2),
            },
            service_date=date.fromisoformat(day),
            station=place.stations[0],
        )
