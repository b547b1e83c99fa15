"""Step 2: tell primary delays from knock-on ones, and follow each back to where it began."""

from knockon_stream.engine.delay_types.evidence import CLUSTER_FEATURES, DELAY_TYPES, EVIDENCE, PAPER_FEATURES
from knockon_stream.engine.delay_types.neighbours import Prototypes, compressed
from knockon_stream.engine.delay_types.typer import Typer

__all__ = ["CLUSTER_FEATURES", "DELAY_TYPES", "EVIDENCE", "PAPER_FEATURES", "Prototypes", "Typer", "compressed"]
