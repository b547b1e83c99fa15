"""A webhook receiver on loopback, which checks every signature with the standardwebhooks library."""

import base64
import json
import secrets
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import standardwebhooks

HANG_UP = None


class Receiver:
    def __init__(self):
        self.secret = f"whsec_{base64.b64encode(secrets.token_bytes(32)).decode()}"
        self.url = ""
        self.attempts = []  # the id of each
        self.taken = []  # the id and body of each that was answered with success
        self.unverified = []

    @property
    def settings(self):
        return {"webhook_url": self.url, "webhook_secret": self.secret}

    def advice(self):
        """What it has taken, once for each id."""
        return [body["data"] for body in dict(self.taken).values()]

    def difference_from(self, recommendations):
        """None if it has taken all these lines of JSON and no other, each under one id and with a true signature."""
        found, expected = (
            sorted(json.dumps(one, sort_keys=True) for one in advice)
            for advice in (self.advice(), map(json.loads, recommendations))
        )
        if self.unverified:
            return f"{len(self.unverified)} did not verify"
        return None if found == expected else f"{len(found)} webhooks that are not the {len(expected)} expected"


@contextmanager
def receiving(answer=lambda body: 204, headers=None):
    """`answer` gives the status for a body, or HANG_UP."""
    receiver = Receiver()

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            length = int(self.headers["Content-Length"])
            if len(content := self.rfile.read(length)) < length:  # the sender was killed
                return
            try:
                body = standardwebhooks.Webhook(receiver.secret).verify(content, dict(self.headers))
            except standardwebhooks.WebhookVerificationError:
                receiver.unverified.append(content)
                return
            receiver.attempts.append(self.headers["webhook-id"])
            if (status := answer(body)) is not HANG_UP:
                if status < 300:
                    receiver.taken.append((self.headers["webhook-id"], body))
                self.send_response(status)
                for name, value in (headers or {}).items():
                    self.send_header(name, value)
                self.end_headers()

        def log_message(self, *arguments):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        receiver.url = f"http://127.0.0.1:{server.server_port}/hooks/{secrets.token_hex(8)}"
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        try:
            yield receiver
        finally:
            server.shutdown()
            thread.join()


def failing_at_random(chance):
    """Two answers in five are failures."""
    return lambda body: chance.choice((200, 202, 204, 500, HANG_UP))
