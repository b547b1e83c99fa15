"""One deadline for a whole HTTP request."""

import socket
import threading
from contextlib import suppress
from typing import Any, Self


class Deadline:
    """httpx limits only each single wait, so a server that drips its answer could hold a request for ever.

    Give a request the `extensions`. When the time is up, its connections are cut, and `has_passed` tells why.
    """

    def __init__(self, seconds: float) -> None:
        self.has_passed = False
        self.extensions = {"trace": self._trace}
        self._sockets: list[socket.socket] = []
        self._lock = threading.Lock()
        self._timer = threading.Timer(seconds, self._cut)
        self._timer.daemon = True

    def __enter__(self) -> Self:
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        with self._lock:
            while self._sockets:
                self._sockets.pop().close()

    def _trace(self, event: str, info: dict[str, Any]) -> None:
        if event.endswith("connect_tcp.complete"):
            with self._lock:  # a copy, because TLS takes the original over
                self._sockets.append(info["return_value"].get_extra_info("socket").dup())
            if self.has_passed:
                self._cut()

    def _cut(self) -> None:
        with self._lock:
            self.has_passed = True
            for connection in self._sockets:
                with suppress(OSError):
                    connection.shutdown(socket.SHUT_RDWR)
