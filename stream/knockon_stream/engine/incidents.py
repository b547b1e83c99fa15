"""Incidents: each root cause or disruption, with the trains that it delayed and the advice that it led to.

A run's account says whom it blames for each late report, so nothing is tallied while the run is held. When it is
retired, the ledger keeps what each root cause cost it. `incidents` puts the two together, and is the only place where
those minutes are added up.
"""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any, NamedTuple

from knockon_schemas import outputs
from knockon_schemas.outputs import AdviceKind, HeldBy, Recommendation
from knockon_stream.engine.accounts import Blame, Run, RunKey, Spot, Timetable
from knockon_stream.engine.disruptions import Disruption, DisruptionFinder
from knockon_stream.engine.disruptions.outlook import Caught
from knockon_stream.engine.graph import Graph
from knockon_stream.engine.times import DAY, MINUTE, local, minutes_late, seconds

KEPT_S = 2 * DAY  # at least; they are forgotten as a day begins
OTHER_TRAINS = ("inbound", "waits_for", "first", "train_behind")  # the details in which advice names them

Subject = Spot | str  # a root cause, or a disruption's subject
Account = tuple[Timetable, Mapping[int, int], Mapping[int, Blame]]  # a run's plan, actual times and blames


class Harm(NamedTuple):
    """The most that one cause made one train late, and where and how it first reached that train."""

    run: RunKey
    station: str
    time: int
    delay_s: int
    minutes: int
    way: HeldBy | None = None

    def or_worse(self, other: "Harm") -> "Harm":
        first = self if self.time <= other.time else other
        return first._replace(delay_s=max(self.delay_s, other.delay_s), minutes=max(self.minutes, other.minutes))


class Advised(NamedTuple):
    id: str
    kind: AdviceKind
    time: int
    action: str


class Past(NamedTuple):
    """What the ledger holds. Its values are replaced and never changed, so a shallow copy is safe to hand out."""

    harms: dict[Spot, tuple[Harm, ...]]
    disruptions: dict[str, Disruption]  # that have ended
    advice: dict[Subject, tuple[Advised, ...]]


class Incident(NamedTuple):
    """The root causes that arose in one disruption are one incident.

    `own` is the train whose delay it was or, in a disruption, what each train lost there. `others` is the knock-on.
    """

    roots: list[Spot]
    disruption: Disruption | None
    own: list[Harm]
    others: list[Harm]
    advice: list[Advised]

    @property
    def subjects(self) -> list[Subject]:
        return [self.disruption.subject, *self.roots] if self.disruption else [*self.roots]

    @property
    def start(self) -> Spot:
        if self.disruption:
            return Spot(*self.own[0].run, self.disruption.station, self.disruption.since)
        return self.roots[0]

    @property
    def own_minutes(self) -> int:
        return sum(harm.minutes for harm in self.own)

    @property
    def knock_on_minutes(self) -> int:
        return sum(harm.minutes for harm in self.others)

    def described(self, network: str, zone: str) -> outputs.Incident:
        start, disruption = self.start, self.disruption
        return outputs.Incident(
            network=network,
            id=incident_id(network, self.subjects[0]),
            kind="disruption" if disruption else "delay",
            service_date=start.service_date,
            train_id=None if disruption else start.train_id,
            station=start.station,
            to_station=disruption.to_station if disruption else None,
            since=local(start.time, zone),
            until=local(disruption.until, zone) if disruption and disruption.until else None,
            minutes=self.own_minutes + self.knock_on_minutes,
            knock_on_minutes=self.knock_on_minutes,
            trains=[
                outputs.IncidentTrain(
                    service_date=harm.run[0],
                    train_id=harm.run[1],
                    knock_on=harms is self.others,
                    station=harm.station,
                    time=local(harm.time, zone),
                    delay_s=harm.delay_s,
                    minutes=harm.minutes,
                    held_by=harm.way,
                )
                for harms in (self.own, self.others)
                for harm in harms
            ],
            advice=[
                outputs.IncidentAdvice(id=name, kind=kind, issued_at=local(time, zone), action=action)
                for name, kind, time, action in self.advice
            ],
        )


def incident_id(network: str, subject: Subject) -> str:
    if isinstance(subject, str):
        return f"{network}/disruption/{subject}"
    return "/".join(map(str, (network, "delay", *subject)))


def incidents(past: Past, accounts: Iterable[Account], disruptions: Iterable[Disruption]) -> list[Incident]:
    """The worst first. `accounts` and `disruptions` are those that the engine still holds."""
    harms = past.harms.copy()
    for account in accounts:
        _add_harms(harms, *account)
    found = []
    known = past.disruptions | {each.subject: each for each in disruptions}
    for disruption, roots in _roots_within(harms, known.values()):
        own = [
            Harm(run, disruption.station, time, lost_s, lost_s // MINUTE)
            for run, _, time, lost_s, _ in disruption.caught
        ]
        caught, others = {harm.run for harm in own}, dict[RunKey, Harm]()
        for harm in (harm for root in roots for harm in harms.pop(root) if harm.run not in caught):
            others[harm.run] = harm.or_worse(others.get(harm.run, harm))
        found.append(Incident(roots, disruption, own, list(others.values()), []))
    for root, its_harms in harms.items():
        own = [harm for harm in its_harms if harm.run == root[:2]]
        found.append(Incident([root], None, own, [harm for harm in its_harms if harm.run != root[:2]], []))
    for incident in found:
        incident.others.sort(key=lambda harm: (harm.time, harm.run))
        incident.advice.extend(advice for subject in incident.subjects for advice in past.advice.get(subject, ()))
        incident.advice.sort(key=lambda advice: advice.time)
    return sorted(found, key=lambda each: (-each.own_minutes - each.knock_on_minutes, each.start.time, each.start))


class Ledger:
    def __init__(self, network: str, graph: Graph, disruptions: DisruptionFinder) -> None:
        self._network, self._graph, self._disruptions = network, graph, disruptions
        self._past = Past({}, {}, {})
        self._zone = "UTC"  # of the last run retired

    @property
    def zone(self) -> str:
        return next((run.timetable.zone for run in reversed(self._graph.runs.values())), self._zone)

    def past(self) -> Past:
        return Past(self._past.harms.copy(), self._past.disruptions.copy(), self._past.advice.copy())

    def retire(self, run: Run) -> None:
        self._zone = run.timetable.zone
        _add_harms(self._past.harms, run.timetable, run.actual, run.blames)

    def review(self, standing: list[Recommendation]) -> None:
        """After the advisers: keep the disruptions that have just ended, and the advice, once its cause is known."""
        ended = self._disruptions.places.ended
        if ended and ended[-1].subject not in self._past.disruptions:
            self._past.disruptions.update(
                {each.subject: each for each in self._disruptions.ended()} | self._past.disruptions
            )
        for advice in standing:
            subject = self._subject_of(advice)
            if subject and all(each.id != advice.id for each in self._past.advice.get(subject, ())):
                advised = Advised(advice.id, advice.kind, seconds(advice.issued_at), advice.action)
                self._past.advice[subject] = (*self._past.advice.get(subject, ()), advised)

    def forget_old(self, now: int) -> list[Incident]:
        """Returns those that it forgets."""
        past, since = self._past, now - KEPT_S
        old = [
            each
            for each in incidents(past, (), self._disruptions.current())
            if max(harm.time for harm in (*each.own, *each.others)) < since
            and (not each.disruption or each.disruption.until)
        ]
        for incident in old:
            for root in incident.roots:
                del past.harms[root]
            if incident.disruption:
                del past.disruptions[incident.disruption.subject]
        for subject in [subject for subject, advice in past.advice.items() if advice[-1].time < since]:
            if subject not in past.harms and subject not in past.disruptions:
                del past.advice[subject]
        return old

    def all(self) -> list[Incident]:
        accounts = ((run.timetable, run.actual, run.blames) for run in self._graph.runs.values())
        return incidents(self._past, accounts, self._disruptions.current())

    def described(self, found: list[Incident]) -> list[outputs.Incident]:
        zone = self.zone
        return [each.described(self._network, zone) for each in found]

    def state(self) -> dict[str, Any]:
        harms, disruptions, advice = self._past
        return {
            "zone": self._zone,
            "harms": [[root.state(), list(map(_run_first, its_harms))] for root, its_harms in harms.items()],
            "disruptions": [
                [*each._replace(caught=[]), list(map(_run_first, each.caught))] for each in disruptions.values()
            ],
            "advice": [
                [subject if isinstance(subject, str) else subject.state(), each] for subject, each in advice.items()
            ],
        }

    def restore(self, state: dict[str, Any]) -> None:
        self._zone, self._past = state["zone"], Past({}, {}, {})
        for root, harms in state["harms"]:
            self._past.harms[Spot.from_state(root)] = tuple(Harm(*_with_run(each)) for each in harms)
        for *fields, caught in state["disruptions"]:
            disruption = Disruption(*fields)._replace(caught=[Caught(*_with_run(each)) for each in caught])
            self._past.disruptions[disruption.subject] = disruption
        for subject, advice in state["advice"]:
            key = subject if isinstance(subject, str) else Spot.from_state(subject)
            self._past.advice[key] = tuple(Advised(*each) for each in advice)

    def _subject_of(self, advice: Recommendation) -> Subject | None:
        """Its disruption, or the root cause of the latest of the trains that it names."""
        if advice.kind == "disruption":
            return advice.id.removeprefix(incident_id(self._network, ""))
        names = advice.train_id, *map(advice.details.get, OTHER_TRAINS)
        runs = [self._graph.runs.get((advice.service_date or date.min, str(name))) for name in names if name]
        late = [run for run in runs if run and run.reached in run.blames]
        latest = max(late, key=lambda run: run.carried_delay, default=None)
        return latest.blames[latest.reached].root if latest else None


def _add_harms(
    harms: dict[Spot, tuple[Harm, ...]], plan: Timetable, actual: Mapping[int, int], blames: Mapping[int, Blame]
) -> None:
    positions_of: dict[Spot, list[int]] = {}
    for position, blame in blames.items():
        positions_of.setdefault(blame.root, []).append(position)
    for root, positions in positions_of.items():
        first = min(positions)
        delay_s = max([actual[at] - plan.scheduled[at] for at in positions])
        minutes = max([minutes_late(plan.scheduled[at], actual[at]) for at in positions])
        harm = Harm(plan.key, plan.stations[first], actual[first], delay_s, minutes, blames[first].way)
        harms[root] = (*harms.get(root, ()), harm)


def _roots_within(roots: Iterable[Spot], disruptions: Iterable[Disruption]) -> list[tuple[Disruption, list[Spot]]]:
    """Each disruption with the root causes that arose in it, earliest first."""
    found = [(each, list[Spot]()) for each in sorted(disruptions, key=lambda each: each.subject) if each.caught]
    passages: dict[RunKey, list[tuple[range, list[Spot]]]] = {}
    for disruption, its_roots in found:
        for train in disruption.caught:
            passages.setdefault(train.run, []).append((range(train.entered + 1, train.time + 1), its_roots))
    for root in sorted((root for root in roots if root[:2] in passages), key=lambda root: (root.time, root)):
        next((its_roots for times, its_roots in passages[root[:2]] if root.time in times), []).append(root)
    return found


def _run_first(record: Harm | Caught) -> list[Any]:
    return [record.run[0].toordinal(), record.run[1], *record[1:]]


def _with_run(state: list[Any]) -> list[Any]:
    return [(date.fromordinal(state[0]), state[1]), *state[2:]]
