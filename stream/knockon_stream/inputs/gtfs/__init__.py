"""GTFS timetables, and the GTFS Realtime trip updates that refer to them."""

from knockon_stream.inputs.gtfs.files import is_timetable
from knockon_stream.inputs.gtfs.schedule import Schedule
from knockon_stream.inputs.gtfs.week import weekly_timetable

__all__ = ["Schedule", "is_timetable", "weekly_timetable"]
