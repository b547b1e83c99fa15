"""Controllers for the simulator: one that obeys the engine, and a plain rule to compare it with."""

from collections.abc import Iterator
from datetime import datetime, timedelta

from knockon_offline.simulator import Hold, Order, Reorder, SwitchHeadways
from knockon_schemas.messages import Event, Message, Plan
from knockon_schemas.outputs import Recommendation
from knockon_stream.engine import Engine

_HEADWAY = "headway_minutes_"


class Obedient:
    """Does what the engine advises, and calls off a hold or a change of order once that is withdrawn."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self.raised: list[Recommendation] = []

    def __call__(self, messages: list[Message]) -> Iterator[Order]:
        for message in messages:
            for advice in self._engine.process(message).recommendations:
                if advice.status == "raised":
                    self.raised.append(advice)
                    yield from _orders(advice)
                else:
                    yield from _countermands(advice)


def _orders(advice: Recommendation) -> Iterator[Order]:
    train_id, station, details = advice.train_id or "", advice.station or "", advice.details
    if advice.kind == "hold":
        yield Hold(train_id, station, until=advice.valid_until)
    elif advice.kind == "reorder":
        yield Reorder(train_id, station, str(details["first"]))
    elif advice.kind == "headway_plan":
        hours = [name for name in details if name.startswith(_HEADWAY)]
        yield SwitchHeadways({int(name.removeprefix(_HEADWAY)): float(details[name]) for name in hours})


def _countermands(advice: Recommendation) -> Iterator[Order]:
    if advice.kind == "hold":
        yield Hold(advice.train_id or "", advice.station or "")
    elif advice.kind == "reorder":
        for train_id in (advice.train_id, advice.details["first"]):
            yield Reorder(str(train_id), advice.station or "", None)


class MinimumHeadway:
    """At every stop, no train leaves sooner after the one ahead than `share` of their planned headway."""

    def __init__(self, share: float) -> None:
        self._share = share
        self._last_planned: dict[tuple[str, str], tuple[str, datetime]] = {}  # by station and the one after it
        self._behind: dict[tuple[str, str], tuple[str, timedelta]] = {}  # by train and station

    def __call__(self, messages: list[Message]) -> Iterator[Order]:
        for message in messages:
            if isinstance(message, Plan):
                self._note(message)
            elif isinstance(message, Event) and message.event == "departure" and message.station:
                follower, headway = self._behind.get((message.train_id, message.station), (None, timedelta()))
                if follower:
                    yield Hold(follower, message.station, until=message.time + self._share * headway)

    def _note(self, plan: Plan) -> None:
        """The metro's plans come in order of departure."""
        for stop, following in zip(plan.stops, plan.stops[1:], strict=False):
            assert stop.departure
            way = stop.station, following.station
            if way in self._last_planned:
                leader, leaves = self._last_planned[way]
                self._behind[leader, stop.station] = plan.train_id, stop.departure - leaves
            self._last_planned[way] = plan.train_id, stop.departure
