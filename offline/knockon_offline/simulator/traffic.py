"""Moves trains through one day, event by event. Every knock-on delay arises here.

A train's next event happens once the train is ready, never before its scheduled time, and once each event of another
train that stands in its way lies far enough in the past. Where trains compete, the first to be ready goes first,
except that at a loop a train waits for the one that is to overtake it, and a held connection waits for its feeder.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush
from itertools import count

from knockon_offline.simulator.railway import Rules
from knockon_offline.simulator.train import HeldBy, Train

PATIENCE_S = 600  # how long a train that is ready waits to be overtaken
_END_OF_TIME_S = 2**31


class Traffic:
    def __init__(self, trains: Iterable[Train], rules: Rules, *, doubled: bool = False) -> None:
        self.trains: dict[str, Train] = {}
        self.now_s = 0
        self._rules = rules
        self._doubled = doubled
        self._agenda: list[tuple[int, int, Train, int]] = []
        self._order = count()
        self._last_to_enter: dict[tuple[str, str], tuple[Train, int]] = {}
        self.add(trains)

    def add(self, trains: Iterable[Train]) -> None:
        added = {train.run.train_id: train for train in trains}
        self.trains |= added
        for train in added.values():
            for call in train.run.calls:
                if call.overtaken_by in self.trains:
                    self.give_way(train, self.trains[call.overtaken_by], call.station.name)
            self._try_at(train.ready_s(), train)

    @property
    def finished(self) -> bool:
        return not self._agenda

    def advance(self, until_s: int) -> Iterator[tuple[Train, int]]:
        """Run up to and including `until_s`, yielding each event as it happens."""
        while self._agenda and self._agenda[0][0] <= until_s:
            self.now_s, _, train, event = heappop(self._agenda)
            if event == train.next_event and self.trains.get(train.run.train_id) is train and self._is_clear(train):
                self._move(train)
                yield train, event
        self.now_s = until_s

    def run_to_end(self) -> None:
        deque(self.advance(_END_OF_TIME_S), maxlen=0)

    def hold(self, train: Train, station: str, extra_s: int, earliest_s: int) -> bool:
        departure = train.departure_from(station)
        if departure is None or departure < train.next_event:
            return False
        train.holds[departure] = (extra_s, earliest_s)
        self._try_at(self.now_s, train)
        return True

    def give_way(self, train: Train, first: Train, station: str) -> bool:
        """Have `train` leave the station after `first`, in place of any earlier arrangement between them."""
        departure, first_departure = train.departure_from(station), first.departure_from(station)
        if departure is None or first_departure is None or train is first:
            return False
        if departure < train.next_event or not train.call(departure).station.loop:
            return False
        train.gives_way[departure] = (first, first_departure)
        if first.gives_way.get(first_departure) == (train, departure):
            del first.gives_way[first_departure]
            self._try_at(self.now_s, first)
        return True

    def hold_connection(self, train: Train, feeder: Train, station: str, change_s: int) -> None:
        """Both must call at the station on their way."""
        departure, feeder_departure = train.departure_from(station), feeder.departure_from(station)
        if departure and feeder_departure:
            train.feeders.setdefault(departure, []).append((feeder, feeder_departure - 1, change_s))

    def keep_booked_order(self, train: Train, station: str) -> bool:
        departure = train.departure_from(station)
        if departure is None or departure < train.next_event:
            return False
        train.gives_way.pop(departure, None)
        if (overtaker := train.call(departure).overtaken_by) in self.trains:
            self.give_way(train, self.trains[overtaker], station)
        self._try_at(self.now_s, train)
        return True

    def _is_clear(self, train: Train) -> bool:
        """Whether the train can move now. If not, arrange to ask again when that may have changed."""
        ready_s = train.ready_s()
        if ready_s > self.now_s:
            self._try_at(ready_s, train)
            return False
        if train.next_event in train.gives_way and self.now_s < ready_s + PATIENCE_S:
            first, departure = train.gives_way[train.next_event]
            if first.next_event <= departure:
                first.waiting.append(train)
                train.wait_for(first, departure, "following")
                self._try_at(ready_s + PATIENCE_S, train)
                return False
        if train.next_event in train.feeders and self._awaits_feeder(train):
            return False
        for other, event, gap_s, how in self._in_the_way(train):
            if other.next_event <= event:
                other.waiting.append(train)
                return False
            if other.passages[event].time_s + gap_s > self.now_s:
                train.wait_for(other, event, how)
                self._try_at(other.passages[event].time_s + gap_s, train)
                return False
        return True

    def _awaits_feeder(self, train: Train) -> bool:
        """A connection is given up as soon as the feeder's passengers can't be aboard within the longest wait."""
        for feeder, arrival, change_s in train.feeders[train.next_event]:
            last_arrival_s = train.scheduled_s[train.next_event] + self._rules.longest_wait_s - change_s
            arrival_s = feeder.expected_s(arrival)
            if arrival_s > last_arrival_s:
                continue
            if feeder.next_event <= arrival and self.now_s < last_arrival_s:
                feeder.waiting.append(train)
                self._try_at(last_arrival_s, train)
            elif feeder.next_event > arrival and self.now_s < arrival_s + change_s:
                self._try_at(arrival_s + change_s, train)
            else:
                continue
            train.wait_for(feeder, arrival, "connection")
            return True
        return False

    def _in_the_way(self, train: Train) -> Iterator[tuple[Train, int, int, HeldBy]]:
        """The events of other trains that must come before this train's next, each with the least gap."""
        event, rules = train.next_event, self._rules
        if event % 2:
            if train.ahead:
                leader, arrival = train.ahead
                yield leader, arrival, rules.headway_s, "following"
                if not train.call(event).station.loop:
                    yield leader, arrival + 1, rules.platform_s, "following"
            return
        if event == 0 and train.run.formed_by:
            inbound = self.trains[train.run.formed_by]
            yield inbound, len(inbound.scheduled_s) - 1, rules.turnaround_s, "turnaround"
        track, single = self._track(train, event)
        if track in self._last_to_enter:
            leader, arrival = self._last_to_enter[track]
            if single:
                oncoming = leader.call(arrival).station == train.call(event).station
                yield leader, arrival, rules.handover_s, "crossing" if oncoming else "following"
            else:
                yield leader, arrival - 1, rules.headway_s, "following"

    def _track(self, train: Train, departure: int) -> tuple[tuple[str, str], bool]:
        """The track that a departure takes, and whether both directions share it."""
        here, there = train.call(departure), train.call(departure + 1)
        if there.link and there.link.single and not self._doubled:
            return (there.link.start, there.link.end), True
        return (here.station.name, there.station.name), False

    def _move(self, train: Train) -> None:
        event = train.next_event
        train.record(self.now_s)
        if event % 2 == 0:
            track, single = self._track(train, event)
            train.ahead = None if single else self._last_to_enter.get(track)
            self._last_to_enter[track] = (train, event + 1)
        self._serve_passengers(train, event)
        if not train.finished:
            self._try_at(train.ready_s(), train)
        if train.waiting:
            for other in dict.fromkeys(train.waiting):
                self._try_at(self.now_s, other)
            train.waiting.clear()

    def _serve_passengers(self, train: Train, event: int) -> None:
        """Only the metro has any."""

    def _try_at(self, time_s: int, train: Train) -> None:
        if not train.finished:
            heappush(self._agenda, (time_s, next(self._order), train, train.next_event))
