"""Say that a stretch or a station is disrupted. The judgement is made in `engine.disruptions`."""

from collections.abc import Container, Iterator

from knockon_schemas.outputs import Recommendation
from knockon_stream.engine.advice.adviser import Adviser, Proposal
from knockon_stream.engine.advice.wording import clock
from knockon_stream.engine.disruptions.outlook import describe
from knockon_stream.engine.disruptions.places import Trouble
from knockon_stream.engine.times import HOUR, MINUTE, iso

LONGEST_S = 24 * HOUR  # nobody knows when it will end, and it is withdrawn when it does
TRAINS_NAMED = 5


class DisruptionAdviser(Adviser):
    kind = "disruption"

    def propose(self, now: int, raised: Container[str]) -> Iterator[Proposal]:
        for trouble in self.disruptions.places.disruptions:
            if trouble.subject not in raised and (proposal := self._proposal(trouble)):
                yield proposal

    def holds(self, advice: Recommendation, now: int) -> bool:
        return self._trouble_of(advice) is not None

    def restate(self, advice: Recommendation, now: int) -> Proposal | None:
        return self._proposal(trouble) if (trouble := self._trouble_of(advice)) else None

    def _trouble_of(self, advice: Recommendation) -> Trouble | None:
        return next((each for each in self.disruptions.places.disruptions if advice.id.endswith(each.subject)), None)

    def _proposal(self, trouble: Trouble) -> Proposal | None:
        found = describe(self.graph, trouble)
        runs = filter(None, (self.graph.runs.get(train.run) for train in reversed(found.caught)))
        if (latest := next(runs, None)) is None:
            return None
        zone, coming = latest.timetable.zone, [train.run[1] for train in found.heading_in]
        where = f"between {found.station} and {found.to_station}" if found.to_station else f"at {found.station}"
        lost_minutes, expected_minutes = found.lost_minutes, found.expected_loss_s // MINUTE
        overdue = sum(train.overdue for train in found.caught)
        unnamed = len(coming) - TRAINS_NAMED
        named = ", ".join(coming[:TRAINS_NAMED]) + (f" and {unnamed} more" if unnamed > 0 else "")
        return Proposal(
            subject=found.subject,
            zone=zone,
            valid_until=found.found_at + LONGEST_S,
            action=f"Look into the disruption {where}, and warn the trains heading into it",
            reason=(
                f"Since {clock(found.since, zone)}, {len(found.caught)} trains have lost {lost_minutes} min there"
                + (f", counting {overdue} overdue. " if overdue else ". ")
                + (f"Heading into it: {named}." if coming else "No other train is due there within the hour.")
            ),
            expected_effect=expected_minutes,
            effect_unit="minutes more for each train, if it lasts",
            details={
                "to_station": found.to_station or "",
                "lines": ",".join(found.lines),
                "since": iso(found.since, zone),
                "trains": len(found.caught),
                "minutes_lost": lost_minutes,
                "trains_heading_in": len(coming),
            },
            service_date=latest.timetable.service_date,
            station=found.station,
        )
