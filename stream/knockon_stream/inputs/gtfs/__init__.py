"""GTFS timetables, and the GTFS Realtime trip updates that refer to them."""

from knockon_stream.inputs.gtfs.timetable import Timetable, is_timetable
from knockon_stream.inputs.gtfs.week import weekly_timetable

__all__ = ["Timetable", "is_timetable", "weekly_timetable"]
