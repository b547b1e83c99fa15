"""Before step 1: decide what time it is, which event a report is about, and whether to believe it."""

from knockon_stream.engine.intake.intake import Intake

__all__ = ["Intake"]
