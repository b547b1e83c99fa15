"""An engine for each network, started and guarded in the same way by the service, `replay` and the Python API."""
