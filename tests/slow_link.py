"""A proxy on loopback that is as slow as a test tells it to be."""

import socket
import threading
import time
from contextlib import suppress


class SlowLink:
    """All its connections share `bits_per_second` in each direction. None is no limit."""

    def __init__(self):
        self.bits_per_second = None
        self.bytes_sent = 0  # by the clients
        self._sockets = set()
        self._turns = {"out": threading.Lock(), "back": threading.Lock()}

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for each in list(self._sockets):
            self._close(each)

    def forward_to(self, port):
        """Returns the port to connect to instead."""
        listener = socket.create_server(("127.0.0.1", 0))
        self._sockets.add(listener)
        threading.Thread(target=self._accept, args=(listener, port), daemon=True).start()
        return listener.getsockname()[1]

    def _accept(self, listener, port):
        with suppress(OSError):
            while True:
                client, _ = listener.accept()
                try:
                    server = socket.create_connection(("127.0.0.1", port))
                except OSError:
                    client.close()
                    continue
                self._sockets |= {client, server}
                for route in ((client, server, "out"), (server, client, "back")):
                    route[1].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._carry, args=route, daemon=True).start()

    def _carry(self, source, target, direction):
        with suppress(OSError):
            while piece := source.recv(4096):
                with self._turns[direction]:
                    self.bytes_sent += len(piece) * (direction == "out")
                    if rate := self.bits_per_second:
                        time.sleep(8 * len(piece) / rate)
                target.sendall(piece)
        self._close(source)
        self._close(target)

    def _close(self, each):
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
        self._sockets.discard(each)
