"""A simulated train, and a simulated producer of GTFS Realtime that has any mix of the habits of real ones.

It is honest in two things only: a past time that is a minute old or stands still, unless called unsure, is the true
one; and no trip or stop vanishes unexplained as it is said to be reached. No reader could see through either.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from hypothesis import strategies as st

from tests.stream.inputs.samples import epoch, update

STATIONS = {"A1": "Alder", "B": "Birch", "C": "Cedar", "D": "Dogwood", "H": "Hazel"}
_PLATFORMS = {"A1": "A2", "B": "B2", "C": "C4"}
_DUE = {"A1": (None, "08:00"), "B": ("08:10", "08:11"), "C": ("08:20", "08:21"), "D": ("08:30", None)}


class Happening(NamedTuple):
    number: int
    stop_id: str
    event: str
    due_s: int
    time_s: int


class Train:
    """The trip `day`. Its `fate` at Cedar is decided as it leaves Birch."""

    def __init__(self, random, fate):
        self.fate, self.happenings = fate, []
        delay_s = 0
        for number, (stop_id, times) in enumerate(_DUE.items(), 1):
            for event, clock in zip(("arrival", "departure"), times, strict=True):
                if clock:
                    delay_s += random.choice([0, 0, random.randint(-50, 90), random.randint(200, 900)])
                    self.happenings.append(Happening(number, stop_id, event, epoch(clock), epoch(clock) + delay_s))
        self.decided_s, self.end_s = self.happenings[2].time_s, self.happenings[-1].time_s

    def truth(self):
        """When each event that took place did, by station and event."""
        unserved = {"runs": "", "skips": "C", "is diverted": "", "is cancelled": "CD"}[self.fate]
        return {
            (STATIONS[self.stop_id(each, self.end_s)], each.event): each.time_s
            for each in self.happenings
            if each.stop_id not in unserved
        }

    def stop_id(self, happening, now_s):
        is_diverted = self.fate == "is diverted" and now_s >= self.decided_s
        return "H" if is_diverted and happening.stop_id == "C" else happening.stop_id


@dataclass(frozen=True)
class Producer:
    events: tuple[str, ...]
    fields: tuple[str, ...]
    names: tuple[str, ...]
    past_stops: str
    stops_ahead: int
    silent_about: str
    trails_by_s: int
    other_platforms: bool
    says_skipped: bool
    start_date: str
    every_s: int
    loses_messages: float
    loses_the_train: bool

    def updates(self, train, random):
        """The time of each message that gets through, and its update of the train, if it has one."""
        lost_s = random.randint(epoch("07:55"), train.end_s - 300) if self.loses_the_train else None
        said = None
        for now_s in range(epoch("07:55"), train.end_s + 400, self.every_s):
            if random.random() >= self.loses_messages:
                is_over = now_s >= train.end_s and self.past_stops == "dropped"
                is_lost = lost_s is not None and lost_s <= now_s < min(lost_s + 600, train.end_s - 300)
                near = _about_to_reach(said, now_s) if said else set()
                producer = replace(self, says_skipped=True) if "C" in near else self
                said = None if is_over or (is_lost and "D" not in near) else producer._update(train, now_s, random)
                yield now_s, said

    def _update(self, train, now_s, random):
        fate = train.fate if now_s >= train.decided_s else "runs"
        relationship = {"is cancelled": "CANCELED", "is diverted": "REPLACEMENT"}.get(fate, "SCHEDULED")
        is_whole = relationship == "REPLACEMENT"
        past = [each for each in train.happenings if each.time_s <= now_s]
        delay_s = past[-1].time_s - past[-1].due_s if past else 0
        next_number = min((each.number for each in train.happenings if each.time_s > now_s), default=5)
        calls = {}
        for each in train.happenings:
            is_dropped = each.number < next_number and self.past_stops == "dropped"
            is_left_out = each.number >= next_number + self.stops_ahead or each.stop_id == self.silent_about
            is_skipped = fate == "skips" and each.stop_id == "C"
            if is_dropped or (is_left_out and not is_whole) or (is_skipped and not self.says_skipped):
                continue
            call = self._named(each, train.stop_id(each, now_s), is_whole)
            if is_skipped:
                calls[each.number] = call | {"schedule_relationship": "SKIPPED"}
            elif each.event in self.events or is_whole:
                calls.setdefault(each.number, call)[each.event] = self._timing(each, now_s, delay_s, is_whole, random)
        return update(*calls.values(), start_date=self.start_date, schedule_relationship=relationship) | {
            "delay": delay_s
        }

    def _named(self, happening, stop_id, is_whole):
        stop_id = _PLATFORMS.get(stop_id, stop_id) if self.other_platforms else stop_id
        names = {"stop_id": stop_id, "stop_sequence": happening.number * (1 if is_whole else 10)}
        return names if is_whole else {name: names[name] for name in self.names}

    def _timing(self, happening, now_s, delay_s, is_whole, random):
        if happening.time_s > now_s:
            time_s = happening.due_s + delay_s + random.randint(-20, 20)
            time_s = now_s - self.trails_by_s if time_s <= now_s else max(time_s, now_s - self.trails_by_s)
            sureness = {}
        elif self.past_stops == "unverified":
            time_s, sureness = happening.due_s + random.randint(-300, 300), {"uncertainty": 600}
        else:
            time_s, sureness = happening.time_s, {}
        values = {"time": time_s, "delay": time_s - happening.due_s}
        return {name: values[name] for name in values if name in self.fields or is_whole} | sureness


def _about_to_reach(said, now_s):
    """Of Cedar and Dogwood, those where an update has the train by now, or within a minute."""
    near = set()
    for call in said["stop_time_update"]:
        stop_id = call.get("stop_id", "")[:1] or {30: "C", 40: "D"}.get(call["stop_sequence"])
        for event, due in zip(("arrival", "departure"), _DUE.get(stop_id, (None, None)), strict=True):
            if due and event in call and (call[event].get("time") or epoch(due) + call[event]["delay"]) <= now_s + 60:
                near.add(stop_id)
    return near & {"C", "D"}


def _one_or_both(first, second):
    return st.sampled_from([(first, second), (first,), (second,)])


FATES = st.sampled_from(["runs", "skips", "is diverted", "is cancelled"])
PRODUCERS = st.builds(
    Producer,
    events=_one_or_both("arrival", "departure"),
    fields=_one_or_both("time", "delay"),
    names=_one_or_both("stop_id", "stop_sequence"),
    past_stops=st.sampled_from(["dropped", "kept", "unverified"]),
    stops_ahead=st.sampled_from([4, 1, 2, 0]),
    silent_about=st.sampled_from(["", "A1", "B", "C", "D"]),
    trails_by_s=st.sampled_from([-30, 0, 45]),
    other_platforms=st.booleans(),
    says_skipped=st.booleans(),
    start_date=st.sampled_from(["20260302", ""]),
    every_s=st.sampled_from([30, 60, 150]),
    loses_messages=st.sampled_from([0, 0.3, 0.8]),
    loses_the_train=st.booleans(),
)
