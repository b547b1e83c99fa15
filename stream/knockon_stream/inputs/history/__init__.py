"""The history table, a row per train and stop, and its playback as messages."""

from knockon_schemas.history_table import RUN, TIMES, canonical, schema, zone_of
from knockon_stream.inputs.history.estimates import estimate_changes
from knockon_stream.inputs.history.playback import located_messages, played_back, to_messages
from knockon_stream.inputs.history.write import write_history, write_messages

__all__ = [
    "RUN",
    "TIMES",
    "canonical",
    "estimate_changes",
    "located_messages",
    "played_back",
    "schema",
    "to_messages",
    "write_history",
    "write_messages",
    "zone_of",
]
