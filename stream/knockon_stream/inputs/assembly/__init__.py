"""From the loose rows of people's tables to the history table: order the stops, date the times, check the runs."""

from knockon_stream.inputs.assembly.runs import Assembly

__all__ = ["Assembly"]
