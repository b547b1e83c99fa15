"""Driving an engine through a history and watching it, as training and evaluation do."""

from knockon_offline.driving.driver import QUIET, drive, without_advice

__all__ = ["QUIET", "drive", "without_advice"]
