"""The engine's door: typed, read-only copies of what it knows. Nothing outside the engine reads its record arrays."""

from knockon_stream.engine.accounts.geometry import Location
from knockon_stream.engine.accounts.track import Track
from knockon_stream.engine.disruptions import Disruption
from knockon_stream.engine.features import COLUMN_OF, FEATURES, Feature
from knockon_stream.engine.incidents import Incident, incident_id
from knockon_stream.engine.records import HORIZONS, LATE_S, LATE_TRAIN_S, NEAR_STEPS, NONE, TWIN_S, Records
from knockon_stream.engine.view.board import BoardFeatures, events_read, heard_until, read_board
from knockon_stream.engine.view.connections import read_connections
from knockon_stream.engine.view.copying import forecast_breakdown, network_state, percentiles
from knockon_stream.engine.view.questions import DelayGraph, Link, time_event_graph
from knockon_stream.engine.view.reports import evidence_on, is_credible, planned_leader, serial_of
from knockon_stream.engine.view.service_history import UsualRunning, usual_running
from knockon_stream.engine.view.state import Call, Event, ForecastBreakdown, NetworkState, Train
from knockon_stream.engine.waits.candidates import WAYS

__all__ = [
    "COLUMN_OF",
    "FEATURES",
    "HORIZONS",
    "LATE_S",
    "LATE_TRAIN_S",
    "NEAR_STEPS",
    "NONE",
    "TWIN_S",
    "WAYS",
    "BoardFeatures",
    "Call",
    "DelayGraph",
    "Disruption",
    "Event",
    "Feature",
    "ForecastBreakdown",
    "Incident",
    "Link",
    "Location",
    "NetworkState",
    "Records",
    "Track",
    "Train",
    "UsualRunning",
    "events_read",
    "evidence_on",
    "forecast_breakdown",
    "heard_until",
    "incident_id",
    "is_credible",
    "network_state",
    "percentiles",
    "planned_leader",
    "read_board",
    "read_connections",
    "serial_of",
    "time_event_graph",
    "usual_running",
]
