"""A service with its web server, fed by hand."""

import queue
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from unittest.mock import patch

import httpx

from knockon_stream.service import Service, load_settings, run_messages
from knockon_stream.web import mount
from tests.serving import wait_until
from tests.stream.engine.railway import LINE, arrives, by_time, clock, leaves, plan


class Site:
    def __init__(self, service):
        self.service = service
        self.inbox = queue.Queue()
        self._sent = self._committed = 0
        service.on_commit(self._count)

    @property
    def url(self):
        return self.service.url

    def send(self, *messages):
        self._sent += len(messages)
        for message in messages:
            self.inbox.put(message)
        wait_until(lambda: self._committed >= self._sent, "the messages to be taken in", pause_seconds=0.01)

    def request(self, route, method="GET", json=None, **query):
        return httpx.request(method, self.url + route, params=query, json=json, **PLAIN_HTTP)

    def get(self, view, **query):
        return self.request(f"/api/{view}", **query).raise_for_status().json()

    def _count(self, batch):
        self._committed += len(batch.arrivals)


PLAIN_HTTP = {"timeout": 60, "trust_env": False, "verify": False}  # there is no TLS, so spare loading certificates


@contextmanager
def site(*messages, replay=None, **settings):
    """Every request sees the engine as it then stands."""
    service = Service(load_settings(**{"port": 0} | settings))
    mount(service, replay)
    running = Site(service)
    with patch("knockon_stream.web.cache.SLOWEST_REFRESH_S", 0), service.running(), ThreadPoolExecutor() as pool:
        run = pool.submit(run_messages, service, iter(running.inbox.get, None))
        try:
            running.send(*messages)
            yield running
        finally:
            service.stop.set()
            running.inbox.put(None)
            run.result()


def queue_of_trains(stations=LINE, ids=("1A", "2B", "3C", "4D"), **labels):
    """At 08:25. The first left 10 minutes late, the second was stuck behind it for 7, and the third is close behind.

    The fourth is not due until 09:00.
    """
    starts = "08:00", "08:05", "08:10", "09:00"
    runs = first, second, third, _ = [plan(*run, stations, **labels) for run in zip(ids, starts, strict=True)]
    reports = by_time(
        [leaves(first, 1, 10), arrives(first, 2, 10), leaves(first, 2, 10)],
        [leaves(second, 1, 7), arrives(second, 2, 7), leaves(second, 2, 7)],
        [leaves(third, 1, 4), arrives(third, 2, 4), leaves(third, 2, 4)],
    )
    return [*runs, *reports, clock("08:25")]
