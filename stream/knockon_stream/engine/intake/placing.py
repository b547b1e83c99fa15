"""Where on its run a position puts a train, and whether to believe it.

Coordinates may fit several places: a loop passes twice, and a train that reverses goes back over its own track. We take
the place that is nearest, faces the way that the train is going, and changes its delay least.

The place is believed if the train could have got there from where it last was. If not, it takes a second position that
carries on from it. That keeps out a jump, and also a vehicle that was given this run while still on its way in, since
that one moves backwards along the run.
"""

import math

from knockon_schemas.messages import Position
from knockon_stream.engine.accounts import Run
from knockon_stream.engine.accounts.geometry import Location, distance_m
from knockon_stream.engine.accounts.track import BEFORE_ORIGIN, Candidate, Fix, Track
from knockon_stream.engine.records import NONE
from knockon_stream.engine.times import MINUTE

JITTER_M = 25  # a standing train's receiver wanders this much
SLIPS_BACK_M = 200
MOVING_M_PER_S = 3  # faster than this, its bearing means something
PASSING_M_PER_S = 12  # faster than this, it is not calling at the station beside it
STATED_WITHIN_M = 1000  # a stop that the feed names must be this near to where the coordinates put the train
LEAVES_EARLY_BY_S, RUNS_EARLY_BY_S = 5 * MINUTE, 20 * MINUTE
# With only a status to go by, how far along its link a train is taken to be.
JUST_LEFT, NEARLY_THERE = 0.05, 0.9

# Why a position is not used. They are plurals, to count by.
FROZEN = "positions from a receiver that has frozen"
OFF_THE_TRACK = "positions that are far from their run's track"
JUMP = "positions that the train could not have reached from its last"
BACKWARDS = "positions that are behind the train's last"
UNCONFIRMED = "positions of a train that has not yet been seen to move along its run"


def place(run: Run, position: Position, time: int) -> tuple[Fix | None, str | None]:
    """Bring the run's whereabouts up to date with a newer position.

    Returns the earlier fix that the train has come on from, if any, and why the position is not used, if it is not.
    """
    track, known = run.track, run.whereabouts
    last = known.fix if known.fix and known.fix.progress >= 0 else None
    seen, reported = known.seen, _last_report(run)
    fix = _sighting(track, position, time, seen, last if last and last.time >= reported.time else reported)
    if seen and _is_frozen(fix, seen, position, reported):
        return None, FROZEN
    known.seen = fix
    has_started = run.reached != NONE or bool(last and last.progress > 0)
    doubt: str | None
    if fix.progress == BEFORE_ORIGIN or (not has_started and _is_too_early(track, fix)):
        doubt = OFF_THE_TRACK if fix.progress == BEFORE_ORIGIN else UNCONFIRMED
    elif last and (doubt := _doubt(track, last, fix)) is None:
        return _believe(run, fix._replace(progress=max(fix.progress, last.progress)), last), None
    elif seen and 0 <= seen.progress < fix.progress and _doubt(track, seen, fix) is None:
        return _believe(run, fix, seen), None
    elif fix.progress == 0 and not has_started:
        return _believe(run, fix, None), None
    elif not last:
        fits_report = has_started and fix.progress > reported.progress - 2 and not _is_jump(track, reported, fix)
        if fits_report or fix.is_stated or _heads_onward(track, position, fix):
            return _believe(run, fix, None), None
        doubt = UNCONFIRMED
    if not has_started and _is_still_to_come(track, fix, seen, known.fix):
        return _believe(run, fix._replace(progress=BEFORE_ORIGIN), None), None
    return None, doubt


def _believe(run: Run, fix: Fix, before: Fix | None) -> Fix | None:
    if before and not math.isnan(come_m := run.track.metres(before.progress, fix.progress)):
        fix = fix._replace(mean_speed=come_m / (fix.time - before.time))
    run.whereabouts.fix = fix
    return before


def _last_report(run: Run) -> Fix:
    """As a fix. Before any report, the train is expected at its origin, on time."""
    if (position := run.reached) == NONE:
        return Fix(0, 0, None, None, 0)
    time = run.actual[position]
    return Fix(time, run.track.stop_of[run.timetable.stop_sequences[position]], None, None, time)


def _sighting(track: Track, position: Position, time: int, seen: Fix | None, last: Fix) -> Fix:
    """The likeliest place, which is BEFORE_ORIGIN if there is none."""
    location, still_since = _location(position), time
    stop = track.stop_of.get(position.stop_sequence) if position.status and position.stop_sequence is not None else None
    if seen and seen.location and location and distance_m(seen.location, location) < JITTER_M:
        location, still_since = seen.location, seen.still_since
        if stop is None and not seen.is_at_station and seen.speed == position.speed:
            return Fix(time, seen.progress, location, position.speed, still_since)
    if stop is not None and (stated := _stated(track, position, stop, location, time, seen)) is not None:
        if location is None and seen and seen.progress == stated == stop:
            still_since = seen.still_since
        return Fix(time, stated, location, position.speed, still_since, is_stated=True)
    delay_s = last.time - track.due(last.progress) if last.time else 0
    delay_s = max(delay_s, 0) if last.progress == 0 else delay_s

    def misfit(candidate: Candidate) -> float:
        lost_minutes = (time - track.due(candidate.progress) - delay_s) / MINUTE
        return (
            3 * math.log1p(candidate.off_m / 100)
            + math.log1p(0.3 * lost_minutes if lost_minutes > 0 else -lost_minutes)
            + 3 * (candidate.progress < last.progress - 0.1)
            + 3 * (_alignment(position, candidate) < -0.5)
            + 5 * (still_since < time and seen is not None and abs(candidate.progress - seen.progress) > 0.1)
        )

    candidates = track.candidates(location, (position.speed or 0) < PASSING_M_PER_S) if location else ()
    best = min(candidates, key=misfit, default=Candidate(BEFORE_ORIGIN, 0))
    return Fix(time, best.progress, location, position.speed, still_since)


def _stated(
    track: Track, position: Position, stop: int, location: Location | None, time: int, seen: Fix | None
) -> float | None:
    """The place that a status gives, unless the coordinates belie it."""
    if position.status == "stopped_at" or stop == 0:
        if track.distance_to_m(stop, location) > STATED_WITHIN_M:
            return None if stop else BEFORE_ORIGIN
        return stop
    if location and track.locations[stop - 1] and track.locations[stop]:
        on_link = (each.progress for each in track.candidates(location, False) if stop - 1 < each.progress < stop)
        return next(on_link, None)
    if position.status == "incoming_at":
        return stop - 1 + NEARLY_THERE
    if seen and stop - 1 < seen.progress < stop:
        return min(seen.progress + (time - seen.time) / track.running_s(stop - 1, stop), stop - 1 + NEARLY_THERE)
    return stop - 1 + JUST_LEFT


def _location(position: Position) -> Location | None:
    """A receiver with no signal says 0, 0."""
    latitude, longitude = position.latitude, position.longitude
    return None if latitude is None or longitude is None or not (latitude or longitude) else (latitude, longitude)


def _is_frozen(fix: Fix, seen: Fix, position: Position, reported: Fix) -> bool:
    """Its coordinates have not changed at all, though its speed or a report shows that it has moved."""
    if (
        fix.location is None
        or _location(position) != seen.location
        or (fix.is_stated and fix.progress != seen.progress)
    ):
        return False
    if position.speed is None:
        return reported.time > fix.still_since and reported.progress > fix.progress >= 0
    return position.speed > MOVING_M_PER_S


def _doubt(track: Track, last: Fix, fix: Fix) -> str | None:
    if fix.progress < last.progress:
        return None if track.metres(fix.progress, last.progress) <= SLIPS_BACK_M else BACKWARDS
    return JUMP if _is_jump(track, last, fix) else None


def _is_jump(track: Track, last: Fix, fix: Fix) -> bool:
    """Where no speed is given, a train that seemed to stand may only have had a frozen receiver."""
    since = last.still_since if last.speed is None else last.time
    return track.running_s(last.progress, fix.progress) > 2.5 * (fix.time - since) + 2 * MINUTE


def _is_too_early(track: Track, fix: Fix) -> bool:
    earliest = max(track.due(0) - LEAVES_EARLY_BY_S, track.due(fix.progress) - RUNS_EARLY_BY_S)
    return fix.progress > 0 and fix.time < earliest


def _is_still_to_come(track: Track, fix: Fix, seen: Fix | None, believed: Fix | None) -> bool:
    """It is away from its origin before it is due to leave, or has been all along, or is coming nearer to it."""
    if math.isnan(away_m := track.distance_to_m(0, fix.location)):
        return False
    was_away_m = track.distance_to_m(0, seen.location) if seen else math.nan
    has_stayed_away = believed is not None and believed.progress == BEFORE_ORIGIN and fix.still_since < fix.time
    return fix.time < track.due(0) or has_stayed_away or away_m < was_away_m - SLIPS_BACK_M


def _heads_onward(track: Track, position: Position, fix: Fix) -> bool:
    candidates = track.candidates(fix.location, False) if fix.location else ()
    return any(each.progress == fix.progress and _alignment(position, each) > 0.5 for each in candidates)


def _alignment(position: Position, candidate: Candidate) -> float:
    """From 1 if the train heads along the track to -1 if against it, and 0 if that is not known."""
    if position.bearing is None or candidate.bearing is None or (position.speed or 0) < MOVING_M_PER_S:
        return 0.0
    return math.cos(math.radians(position.bearing - candidate.bearing))
