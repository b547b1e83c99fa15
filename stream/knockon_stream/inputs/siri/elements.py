"""An EstimatedVehicleJourney element as a `Journey`, in any country's profile. A bad value raises ValueError."""

import re
from collections.abc import Sequence
from datetime import date, datetime, tzinfo
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import TypeAlias

from lxml import etree

from knockon_schemas import limits
from knockon_schemas.zones import instant
from knockon_stream.inputs.siri.journey import Call, Journey, Timing
from knockon_stream.inputs.siri.updates import updated_call

Element: TypeAlias = etree._Element

# XML cannot hold a control character, so each is replaced by this, which Unicode keeps for a program's own use.
CONTROL_MARK = "\ufdd0"

_OTHER_MODES = {"air", "bus", "coach", "ferry", "taxi", "trolleybus", "water"}
# German producers give no mode. SEV is their rail replacement bus.
_OTHER_CATEGORIES = re.compile(r"bus$|^bus|^sev$", re.IGNORECASE)
_NETEX_ID = re.compile(r":(?:Line|TypeOfProductCategory):+([^:$]+)")
# The values that matter here, as the standard spells them. SIRI Lite's JSON may have CANCELLED and PASS_THRU.
_SPELLINGS = {
    value.lower(): value
    for value in ("cancelled", "missed", "noReport", "passThru", "noAlighting", "noBoarding", "freightTrain")
} | {"canceled": "cancelled"}
_FLAGS = {"true": True, "1": True, "false": False, "0": False}


@lru_cache(maxsize=1024)
def local_name(tag: object) -> str:
    """Some producers leave the namespace out, or use another."""
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


class Fields:
    """An element's children by name. Of several, such as a name in each language, the first counts."""

    def __init__(self, element: Element | None, zone: tzinfo | None) -> None:
        self._children = {} if element is None else {local_name(child.tag): child for child in reversed(element)}
        self._zone = zone

    def within(self, name: str) -> "Fields":
        return Fields(self._children.get(name), self._zone)

    def each_within(self, name: str, kind: str) -> list["Fields"]:
        children = self._children.get(name, ())
        return [Fields(child, self._zone) for child in children if local_name(child.tag) == kind]

    def text(self, name: str) -> str | None:
        child = self._children.get(name)
        text = "" if child is None else child.text or ""
        if CONTROL_MARK in text:
            raise ValueError(f"{name}: it has a control character")
        return " ".join(text.split()) or None

    def choice(self, name: str) -> str | None:
        text = self.text(name)
        return text and _SPELLINGS.get(text.replace("_", "").lower(), text)

    def flag(self, name: str) -> bool | None:
        if (text := self.text(name)) and text.lower() not in _FLAGS:
            raise ValueError(f"{name}: {text[:40]!r} is neither true nor false")
        return _FLAGS[text.lower()] if text else None

    def number(self, name: str) -> int | None:
        if (text := self.text(name)) and not (text.isdecimal() and len(text) < 10):
            raise ValueError(f"{name}: {text[:40]!r} is not a whole number of up to nine digits")
        return int(text) if text else None

    def time(self, name: str) -> datetime | None:
        if (text := self.text(name)) is None:
            return None
        try:
            time = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError(f"{name}: {text[:40]!r} is not a date and time") from None
        if time.tzinfo is None and self._zone is None:
            raise ValueError(f"{name}: {text[:40]!r} has no offset; give --timezone")
        if self._zone is not None and time.year in limits.YEARS:
            time = instant(time.replace(tzinfo=time.tzinfo or self._zone).timestamp(), self._zone)
        if time.year not in limits.YEARS:
            raise ValueError(f"{name}: the year must be from {limits.YEARS[0]} to {limits.YEARS[-1]}")
        return time


def reference(fields: Fields) -> str:
    code = fields.text("EstimatedVehicleJourneyCode")
    indirect = fields.within("DatedVehicleJourneyIndirectRef")
    found = (
        (code if fields.flag("ExtraJourney") else None)  # its other references may be to the journey that it replaces
        or fields.within("FramedVehicleJourneyRef").text("DatedVehicleJourneyRef")
        or fields.text("DatedVehicleJourneyRef")
        or code
        or fields.text("VehicleJourneyRef")
        or " ".join(filter(None, map(indirect.text, ("OriginRef", "AimedDepartureTime", "DestinationRef"))))
    )
    if not found:
        raise ValueError("the journey has no DatedVehicleJourneyRef or EstimatedVehicleJourneyCode")
    if len(found) > limits.MAX_NAME_LENGTH:
        raise ValueError(f"the journey's reference is longer than {limits.MAX_NAME_LENGTH} characters")
    return found


def is_by_rail(fields: Fields) -> bool | None:
    """None if the journey does not say."""
    if mode := fields.text("VehicleMode"):
        return mode.lower() not in _OTHER_MODES
    return False if _OTHER_CATEGORIES.search(_short(fields.text("ProductCategoryRef")) or "") else None


def is_selected(fields: Fields, patterns: Sequence[str]) -> bool:
    """Whether its line or operator matches one of the patterns."""
    given = [fields.text(name) for name in ("LineRef", "PublishedLineName", "OperatorRef")]
    names = [name.casefold() for name in (*given, *map(_short, given)) if name]
    return any(fnmatchcase(name, pattern.casefold()) for name in names for pattern in patterns)


def journey(fields: Fields, ref: str) -> Journey:
    feature = fields.choice("ServiceFeatureRef")
    return Journey(
        ref=ref,
        day=_day(fields.within("FramedVehicleJourneyRef").text("DataFrameRef")),
        number=_train_number(fields, ref),
        line=_short(fields.text("PublishedLineName")) or _short(fields.text("LineRef")),
        line_ref=fields.text("LineRef"),
        category=_short(fields.text("ProductCategoryRef")) or feature,
        freight=feature == "freightTrain" if feature else None,
        extra=fields.flag("ExtraJourney"),
        cancelled=fields.flag("Cancellation"),
        monitored=fields.flag("Monitored"),
        complete=bool(fields.flag("IsCompleteStopSequence")),
        calls=_calls(fields),
        recorded_at=fields.time("RecordedAtTime"),
    )


def _day(frame: str | None) -> date | None:
    """A DataFrameRef is any text, but nearly always has the operating day in it."""
    found = re.search(r"(?<!\d)\d{4}(-?)\d\d\1\d\d(?!\d)", frame or "")
    try:
        day = date.fromisoformat(found[0]) if found else None
    except ValueError:
        return None
    return day if day and day.year in limits.YEARS else None


def _train_number(fields: Fields, ref: str) -> str | None:
    """Norway gives it as the VehicleRef, and repeats it in the journey's. Elsewhere a VehicleRef is rolling stock."""
    vehicle = fields.text("VehicleRef")
    is_number = vehicle in re.split(r"[\W_]+", ref)
    return fields.within("TrainNumbers").text("TrainNumberRef") or (vehicle if is_number else None)


def _short(label: str | None) -> str | None:
    """L13 for NSB:Line:L13, and nothing for a placeholder such as a dash."""
    if label and (found := _NETEX_ID.search(label)):
        label = found[1]
    return label if label and label.strip("-?") else None


def _calls(fields: Fields) -> tuple[Call, ...]:
    recorded = [_call(call, True) for call in fields.each_within("RecordedCalls", "RecordedCall")]
    estimated = [_call(call, False) for call in fields.each_within("EstimatedCalls", "EstimatedCall")]
    if recorded and estimated and _are_halves(recorded[-1], estimated[0]):
        estimated[0] = updated_call(recorded.pop(), estimated[0])
    calls = recorded + estimated
    if len(calls) > limits.MAX_STOPS_PER_RUN:
        raise ValueError(f"the journey has more than {limits.MAX_STOPS_PER_RUN:,} calls")
    if all(call.order is not None for call in calls):  # a call whose report was missed stays among the estimated
        calls.sort(key=lambda call: call.order or 0)
    elif all(call.arrival.aimed or call.departure.aimed for call in calls):
        calls.sort(key=lambda call: (call.time, call.departure.aimed or call.time))
    return tuple(calls)


def _are_halves(recorded: Call, estimated: Call) -> bool:
    """While a train stands at a stop, its arrival may be a recorded call and its departure an estimated one."""
    is_same_visit = (recorded.order, recorded.visit) == (estimated.order, estimated.visit)
    return recorded.stop_ref == estimated.stop_ref and is_same_visit


def _call(fields: Fields, recorded: bool) -> Call:
    leaving, arriving = fields.within("DepartureStopAssignment"), fields.within("ArrivalStopAssignment")
    return Call(
        stop_ref=fields.text("StopPointRef"),
        name=fields.text("StopPointName"),
        order=fields.number("Order"),
        visit=fields.number("VisitNumber"),
        platform=_short(leaving.text("ExpectedQuayName") or fields.text("DeparturePlatformName")),
        arrival_platform=_short(arriving.text("ExpectedQuayName") or fields.text("ArrivalPlatformName")),
        assigned_ref=leaving.text("ExpectedQuayRef") or arriving.text("ExpectedQuayRef"),
        cancelled=fields.flag("Cancellation"),
        extra=fields.flag("ExtraCall"),
        recorded=recorded,
        arrival=_timing(fields, "Arrival"),
        departure=_timing(fields, "Departure"),
    )


def _timing(fields: Fields, event: str) -> Timing:
    return Timing(
        aimed=fields.time(f"Aimed{event}Time"),
        expected=fields.time(f"Expected{event}Time"),
        actual=fields.time(f"Actual{event}Time"),
        status=fields.choice(f"{event}Status"),
        activity=fields.choice(f"{event}BoardingActivity"),
    )
