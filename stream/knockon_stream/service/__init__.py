"""The engine as a long-running service: on Kafka, on a growing file, or on a live feed."""

from knockon_stream.service.batch import Batch
from knockon_stream.service.file_runtime import run_messages
from knockon_stream.service.service import Service
from knockon_stream.service.settings import Settings, load_settings

__all__ = ["Batch", "Service", "Settings", "load_settings", "run_messages"]
