import os

from knockon import options
from knockon_schemas.errors import KnockonError

NICENESS = 10


def retrain(state: options.State = None, models: options.Models = None) -> None:
    """Train on the service's archive, and promote the new models if they do better. Run it nightly."""
    if hasattr(os, "nice"):  # behind the service; first, because only later threads inherit it
        os.nice(max(NICENESS - os.nice(0), 0))
    from knockon_offline.training import retraining
    from knockon_stream.service import load_settings

    outcomes = []
    for verdict in retraining.retrain(load_settings(state=state, models=models)):
        print(verdict, flush=True)
        outcomes.append(verdict.outcome)
    if not outcomes:
        print("Waiting. The service has archived nothing yet.")
    if "failed" in outcomes:
        raise KnockonError("retraining failed for the networks marked so; their models are unchanged")
