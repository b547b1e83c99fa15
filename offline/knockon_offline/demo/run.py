"""The demo's steps."""

import logging
import socket
import tempfile
from contextlib import nullcontext
from pathlib import Path

from knockon_offline.demo import live, summary
from knockon_offline.demo.head_start import head_start
from knockon_offline.demo.railway import recorded_railway, simulated_railway
from knockon_offline.demo.rehearsal import Rehearsal, busy_moment
from knockon_offline.history import History
from knockon_offline.training import train
from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.models.files import current_models
from knockon_stream.models.store import ModelStore

log = logging.getLogger(__name__)


def run_demo(history: str | None, options: ReadOptions, port: int | None, once: bool) -> None:
    """With no `history` the railway is simulated. Nothing is left on the disk."""
    logging.getLogger("knockon_stream").setLevel(logging.WARNING)  # its notes are for operators
    with nullcontext() if once else live.reserved_port(port) as reserved:
        _run(history, options, reserved)


def _run(history: str | None, options: ReadOptions, reserved: socket.socket | None) -> None:
    log.info("1/3 %s", "Simulating a railway" if history is None else "Reading the history")
    railway = simulated_railway() if history is None else recorded_railway(history, options)
    with tempfile.TemporaryDirectory(prefix="knockon-demo-") as folder:
        days, models = railway.earlier["service_date"], Path(folder)
        log.info("2/3 Training on %s to %s (the very first run also compiles the engine)", days.min(), days.max())
        with head_start():
            train(History.of(railway.earlier, railway.network), ModelStore(models, railway.network))
        log.info("3/3 Replaying %s, which the models have not seen", railway.later["service_date"].min())
        rehearsal = Rehearsal(railway, current_models(models, railway.network))
        if reserved is None:
            summary.print_day(railway, rehearsal)
        elif busy := busy_moment(rehearsal.moments):
            live.show(railway, models, reserved, busy.time)
        else:
            raise KnockonError("no report of that day could be used; `knockon replay` says why")
