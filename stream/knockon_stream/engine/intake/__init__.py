"""The first step: decide what time it is, which event a report is about, and whether to believe it."""

from knockon_stream.engine.intake.intake import Intake, Listener, Refusal

__all__ = ["Intake", "Listener", "Refusal"]
