"""The demo on the dashboard."""

import os
import socket
import sys
import threading
import webbrowser
from datetime import datetime
from pathlib import Path

from knockon_offline.demo.playback import paced
from knockon_offline.demo.railway import Railway
from knockon_schemas.errors import KnockonError
from knockon_stream.service import Batch, Service, Settings, run_messages
from knockon_stream.service.settings import DEFAULT_PORT
from knockon_stream.web import Replay, mount

HOST = "127.0.0.1"
SPEED = 10


def reserved_port(wanted: int | None) -> socket.socket:
    """Held during the training, so that nobody waits for that only to be refused."""
    port = DEFAULT_PORT if wanted is None else wanted
    try:
        return socket.create_server((HOST, port))
    except OSError as error:
        if wanted is None:
            return socket.create_server((HOST, 0))
        raise KnockonError(f"port {port} is in use or not allowed. Choose another with --port.") from error


def show(railway: Railway, models: Path, reserved: socket.socket, start: datetime) -> None:
    """Until a signal stops it. It takes no KNOCKON_ variables, so it cannot write to a real service's folders."""
    with reserved:
        port = reserved.getsockname()[1]
    service = Service(Settings.model_construct(network=railway.network, models=models, host=HOST, port=port))
    replay = Replay(source=railway.source, speed=SPEED)
    mount(service, replay)
    announced = threading.Event()

    def announce(batch: Batch) -> None:
        if batch.messages[railway.network, "clock"] and not announced.is_set():  # it has reached the start
            announced.set()
            print(f"The dashboard is at {service.url}  (Ctrl-C stops it)", flush=True)
            if _has_a_screen():
                threading.Thread(target=webbrowser.open, args=(service.url,), daemon=True).start()

    service.on_commit(announce)
    with service.running():
        run_messages(service, paced(railway.messages(railway.later), start, replay), "demo")


def _has_a_screen() -> bool:
    """Without one, `webbrowser` would take over the terminal with a text browser."""
    desktop = sys.platform in ("darwin", "win32") or os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    return bool(desktop) and sys.stdout.isatty()
