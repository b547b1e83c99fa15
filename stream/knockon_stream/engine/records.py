"""The layout of the engine's arrays, which its compiled loops read by field name.

Times are epoch seconds; durations and delays are seconds. A field that points at a row holds NONE if there is none.
An event has one row number in four arrays, each of which only one step writes: NODE the graph, DELAY_TYPE the typer,
OUTCOME the learner and FORECAST the forecaster. Stored arrays are read by field name too, so a field that
is added later starts at zero.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Records = NDArray[Any]
Rows = NDArray[np.int32]

NONE = -1
NEVER = 2**40
# Trains timed this close together in one direction are one train under two ids.
TWIN_S = 45
LATE_S = 60
LATE_TRAIN_S = 300
HEADWAY_S = 180  # about the closest that signals let one train follow another
NEAR_STEPS = 15  # the reports ahead of a train that its headline figures are about
RECENT_S = 5400.0  # what happened on a link this long ago has faded to a third

# A node's kind. The first two are arrivals and the rest departures.
ARRIVAL, TERMINUS, DEPARTURE, ORIGIN, PASS = range(5)
# A run's status, in the order of STATUSES.
PLANNED, RUNNING, FINISHED, CANCELLED, LOST = range(5)
STATUSES = ("planned", "running", "finished", "cancelled", "lost")

# Forecasts are scored and calibrated apart by minutes to go, and the last horizon is for trains not yet started.
HORIZON_ENDS_S = (300, 900, 1800, 3600)
HORIZONS = ("0-5 min", "5-15 min", "15-30 min", "30-60 min", "60+ min", "not started")
NOT_STARTED = len(HORIZONS) - 1
# What a train gains or loses on a link depends on how late it is. It is learnt at these delays, and interpolated.
LATENESS_KNOTS_S = (-180.0, 0.0, 120.0, 360.0, 900.0)
CORRECTOR_INPUTS = 6
# An event reported less often than this is left to the projection, since nothing could be learnt about it.
DEPENDABLE = 0.05
USUALLY = 0.5  # the report rate from which a missing report means something
# Waits are counted apart by how long after a train was ready the other came.
WAIT_ENDS_S = (180, 480, 1200)
# A distribution's shape is learnt at these distances from the forecast, in halves of its interval.
SHAPE_KNOTS = (-12.0, -4.0, -2.0, -1.4, -1.0, -0.6, -0.3, 0.0, 0.3, 0.6, 1.0, 1.4, 2.0, 3.0, 4.5, 7.0, 12.0, 40.0)
SHAPE_WIDTH_ENDS_S = (25, 50, 90, 160, 300)
THE_START = len(HORIZONS)  # a run's start has shapes of its own, as if it were one more horizon
SHAPES = (THE_START + 1) * 2 * (len(SHAPE_WIDTH_ENDS_S) + 1)
# The weights that the trees and the operator can be given, and the situations in which each has its own.
WEIGHTS = (0.0, 0.25, 0.5, 0.75, 1.0)
TREE_SITUATIONS, SITUATIONS = 4, 22


def _record(*fields: tuple[Any, ...]) -> np.dtype[Any]:
    return np.dtype(list(fields), align=True)


# What stretches a shape: the delay and the halves of its interval, before they are rounded to the feed's times.
DISTRIBUTION = (
    ("late_probability", "f4"),
    ("middle", "f4"),
    ("middle_below", "f4"),
    ("middle_above", "f4"),
    ("shape_class", "i1"),
)

NODE = _record(
    # The plan
    ("serial", "i8"),  # rows are reused and serials are not; 0 marks a free row
    ("scheduled", "i8"),
    ("run", "i4"),
    ("position", "i4"),
    ("kind", "i1"),
    ("cancelled", "?"),
    ("station_key", "i8"),
    ("direction_key", "i8"),
    ("opposite_key", "i8"),  # of the direction that uses the same side of the station the other way
    # The arcs
    ("previous", "i4"),
    ("next", "i4"),
    ("earlier", "i4"),  # among all the events at its station
    ("later", "i4"),
    ("leader", "i4"),  # among those in its direction
    ("follower", "i4"),
    # Its rows in the memory
    ("station", "i4"),
    ("direction", "i4"),
    ("link", "i4"),
    ("timing", "i4"),
    ("slot", "i4"),
    # The report
    ("actual", "i8"),
    ("reported", "?"),
    ("passed", "?"),  # this or a later event has been reported
    ("credible", "?"),  # reported, and not so far out that nothing should be learnt from it or blamed on it
    ("delay", "f4"),  # as reported; 0 until then
    # When it happened or will, which is all that other trains ask of it: see `graph.expected_times`
    ("expected", "i8"),
    ("announced", "i8"),  # the expected time that the trains behind last heard
    ("not_before", "i8"),  # by a hold or a blockage; 0 if there is none
    # The operator's estimate, as a delay
    ("estimated_at", "i8"),
    ("estimate", "f4"),
    ("estimate_move", "f4"),
    ("estimates", "u1"),  # how many it has had, wrapping round
    ("withdrawn_at", "i8"),  # when the last was taken back
)

DELAY_TYPE = _record(
    ("delay_type", "i1"),
    ("vertical_sum", "f4"),  # of the delays along its chain so far, as the two factors need
    ("horizontal_sum", "f4"),
    ("vertical_factor", "f4"),
    ("horizontal_factor", "f4"),
)

FORECAST = _record(
    ("report_rate", "f4"),
    # The delays that usual running alone would give
    ("projected", "f4"),
    ("projected_if_missed", "f4"),  # were every overdue report merely missed
    # What the models made of it, as delays
    ("modelled_at", "i8"),
    ("modelled_from", "f4"),
    ("modelled_estimates", "u1"),
    ("centre", "f4"),
    ("below", "f4"),
    ("above", "f4"),
    ("correction", "f4"),
    ("situations", "i1", (2,)),  # this and the next two are for the trees, and then for the operator
    ("offered", "f4", (2,)),
    ("taken", "f4", (2,)),  # what was offered, times its weight
    ("horizon", "i1"),
    ("late", "i1"),  # with the horizon, the class that it is calibrated in
    ("is_start", "i1"),  # of its run, and not yet due
    ("steps", "i2"),  # dependable reports from now up to this one
    ("inputs", "f4", (CORRECTOR_INPUTS,)),
    ("withheld_s", "f4"),  # in a fallback, how much later our own forecast is than the one shown
    # The times that it is held up until, or 0: see `forecasting.holding_up`
    ("held_surely_until", "i8"),
    ("held_until", "i8"),
    ("held_possibly_until", "i8"),
    ("held_chance", "f4"),
    ("passed_on", "i8"),  # the held time that other trains last heard
    # The times issued
    ("predicted", "i8"),
    ("lower", "i8"),
    ("upper", "i8"),
    ("display", "i8"),  # this and the next: see `forecasting.display`
    ("display_way", "i1"),
    *DISTRIBUTION,
)

OUTCOME = _record(
    ("surprise", "f4"),  # time lost since the previous report, beyond the usual
    # For each horizon, one of the forecasts that stood on the board, as delays
    ("readings", "i2", (len(HORIZONS),)),
    ("read_earliest", "i4", (len(HORIZONS),)),  # the delay that it had at least, if it was still to come
    ("read_late", "i1", (len(HORIZONS),)),
    ("read_is_start", "i1"),
    ("read_predicted", "i4", (len(HORIZONS),)),
    ("read_withheld_s", "i4", (len(HORIZONS),)),
    ("read_lower", "i4", (len(HORIZONS),)),
    ("read_upper", "i4", (len(HORIZONS),)),
    ("read_has_display", "i1", (len(HORIZONS),)),
    ("read_display", "i4", (len(HORIZONS),)),
    ("read_carried", "i4", (len(HORIZONS),)),
    ("read_estimated", "i1", (len(HORIZONS),)),
    ("read_estimate", "i4", (len(HORIZONS),)),
    ("read_shape_class", "i1", (len(HORIZONS),)),
    ("read_middle", "f4", (len(HORIZONS), 3)),  # with the halves below and above, which are 0 if it had no shape
    # One near forecast for the corrector and the weights to learn from
    ("examples", "i2"),
    ("example_centre", "f4"),
    ("example_correction", "f4"),
    ("example_inputs", "f4", (CORRECTOR_INPUTS,)),
    ("example_earliest", "f4"),
    ("example_situations", "i1", (2,)),
    ("example_offered", "f4", (2,)),
    ("example_taken", "f4", (2,)),
)

RUN = _record(
    ("serial", "i8"),
    ("start", "i8"),
    ("end", "i8"),
    ("utc_offset", "i4"),
    ("weekday", "i1"),
    ("status", "i1"),
    ("open", "?"),  # being forecast: it is near its start, or the operator has spoken of it
    ("near", "?"),  # so near its start that its inbound working has been looked for
    ("stale", "?"),  # something that its forecast rests on has changed
    ("has_news", "?"),  # of its own, so that its next forecast is issued even if it has barely moved
    ("timetabled", "?"),  # this and the next: see `graph.unreported_runs`
    ("goes_unreported", "?"),
    ("first", "i4"),
    ("reached", "i4"),  # the furthest node reported
    ("inbound", "i4"),  # the arrival whose set most likely forms it
    ("outbound", "i4"),  # the run that its set most likely forms
    ("same_block", "?"),  # the plans themselves name its inbound working
    ("lacks_set", "?"),  # that working is cancelled
    ("is_exposed", "?"),  # a hold or a blockage has reached it, or a train that it may wait for
    ("reports", "i4"),
    ("trend", "f4"),
    ("surprise_sum", "f4"),
    ("beyond_usual", "f4"),  # than this slot usually is, averaged over its last few reports
    ("overdue", "f4"),  # how long past due its next dependable report is
    ("silence", "f4"),  # -log of the chance that all overdue reports were missed
    ("position_gap", "f4"),  # how far behind usual running since its last report it was seen
    ("estimated_at", "i8"),
    ("forecast_at", "i8"),
    ("due_at", "i8"),
    ("retire_at", "i8"),
    # Its last position, as `graph.positions` explains. The others mean nothing while `located_at` is 0.
    ("located_at", "i8"),
    ("ahead", "i4"),  # the node of its next event
    ("fraction", "f4"),  # of the way along the link to that node
    ("to_go_m", "f4"),  # this and the next three are NaN if unknown
    ("link_m", "f4"),
    ("speed", "f4"),  # in metres a second, as reported
    ("mean_speed", "f4"),  # along the run, since the position before
    ("at_station", "?"),
    ("relies_on_positions", "?"),  # its furthest event was inferred from them
    ("still_since", "i8"),  # equal to `located_at` if it had moved since the position before
)

# The memory's tables. Each row has a stable `key`, the `day` it was last planned on, and a `count` of reports.
_KEYED = (("key", "i8"), ("day", "i4"), ("count", "f4"))

STATION = _record(*_KEYED)
# A station's arrivals from one side, or its departures to one side.
DIRECTION = _record(
    *_KEYED,
    ("chances", "f4"),
    ("report_rate", "f4"),
    ("last_time", "i8"),
    ("last_delay", "f4"),
    ("recent_delay", "f4"),
    ("usual_delay", "f4"),
    ("early_rate", "f4"),
)
LINK = _record(
    *_KEYED,
    ("last_time", "i8"),
    ("last_surprise", "f4"),
    ("recent", "f4"),
    ("lasting", "f4"),
    ("spread", "f4"),
    ("usual_s", "f4"),
    ("fastest_s", "f4"),
)
# A link with one planned running time.
TIMING = _record(*_KEYED, ("gain", "f4", (len(LATENESS_KNOTS_S),)), ("weight", "f4", (len(LATENESS_KNOTS_S),)))
# A direction at one time of day: the same train day after day, whatever its id.
SLOT = _record(
    *_KEYED,
    ("chances", "f4"),
    ("report_rate", "f4"),
    ("gain", "f4"),
    ("usual_delay", "f4"),
    ("spread", "f4"),
    ("last_delay", "f4"),
    ("late_rate", "f4"),
)
# How often trains waited or left, for one kind of wait at one of the levels in `waits.chances`. The clearance is the
# time from the awaited event to the end of the wait, averaged over `count` waits.
WAITS = _record(
    *_KEYED,
    ("waited", "f4", (len(WAIT_ENDS_S) + 1,)),
    ("left", "f4", (len(WAIT_ENDS_S) + 1,)),
    ("clearance_s", "f4"),
    ("spread_s", "f4"),
)

NETWORK = _record(
    ("recent_delay", "f4"),
    ("recent_surprise", "f4"),
    ("typical_surprise", "f4"),  # the mean size of one, which tells how noisy the railway and its feed are
    ("whole_minute_times", "f4"),  # the share of recent reports, which tells the feed's resolution
    ("whole_minute_delays", "f4"),
    ("log_width", "f4", (len(HORIZONS), 2, 2)),  # by horizon, whether the train is late, and below or above
    ("calibrations", "f4", (len(HORIZONS), 2)),
    ("start_log_width", "f4", (2, 2)),  # a run's start is calibrated apart
    ("start_calibrations", "f4", (2,)),
    ("outcomes", "f8", (len(HORIZONS),)),
    ("weight", "f8", (len(HORIZONS),)),
    ("error", "f8", (len(HORIZONS),)),
    ("carried_error", "f8", (len(HORIZONS),)),
    ("covered", "f8", (len(HORIZONS),)),
    ("operator_outcomes", "f8", (len(HORIZONS),)),  # these four are of the events that the operator had estimated
    ("operator_weight", "f8", (len(HORIZONS),)),
    ("operator_error", "f8", (len(HORIZONS),)),
    ("error_beside_operator", "f8", (len(HORIZONS),)),
    ("shape_change", "f4", (SHAPES, len(SHAPE_KNOTS))),  # from the first shape
    ("shape_outcomes", "f4", (SHAPES,)),
    ("display_log_caution", "f4"),  # this and the next four: see `learning.display_risk`
    ("display_calibrations", "f4"),
    ("display_weight", "f8", (3,)),
    ("display_left_before", "f8", (3,)),
    ("display_error_s", "f8", (3,)),
    ("tallied_error_s", "f8", (SITUATIONS, len(WEIGHTS))),
    ("tallied_outcomes", "f8", (SITUATIONS,)),
    ("compared_outcomes", "f8", (3,)),  # these four: see `learning.fallback`
    ("compared_own_error_s", "f8", (3,)),
    ("compared_plain_error_s", "f8", (3,)),
    ("fallback", "i1"),
    ("heard_at", "i8"),  # this and the next five: see `graph.freshness`
    ("lag_s", "f4"),
    ("lag_reports", "f4"),
    ("is_polled", "?"),  # a `clock` closed the last batch, and will close the next
    ("reports_late", "?"),  # the last report said that it became known after it happened
    ("awaits_review", "?"),  # the feed has spoken since the trains were last reviewed
    ("reported_at", "i8"),  # when the last report came, and the last estimate
    ("estimated_at", "i8"),
    ("waits_counted", "i8"),  # the rows of their table that are in use
)

BESIDE_NODES = {"delay_types": DELAY_TYPE, "outcomes": OUTCOME, "forecasts": FORECAST}


class Arrays(NamedTuple):
    """Everything that the compiled loops work on. `network` has one row."""

    runs: Records
    nodes: Records
    delay_types: Records
    outcomes: Records
    forecasts: Records
    directions: Records
    links: Records
    timings: Records
    slots: Records
    waits: Records
    network: Records
