"""Polling a live feed for `serve` and `publish`, with its state shown in health and metrics."""

import threading
from collections.abc import Iterator

from prometheus_client import CollectorRegistry
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Message
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.feeds import Feed
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.service.health import Health
from knockon_stream.service.settings import Settings

STATUSES = ("starting", "ok", "failing", "stale", "empty")


class Poller(Collector):
    def __init__(self, settings: Settings, health: Health, registry: CollectorRegistry) -> None:
        options = ReadOptions(
            network=settings.network, timezone=settings.timezone, gtfs=settings.gtfs, siri_select=settings.siri_select
        )
        self._feed = Feed(settings.feed or "", options, settings.poll_seconds)
        self.name = self._feed.name
        self._settings, self._health = settings, health
        health.watch("feed", self._problem)
        registry.register(self)

    def answers(self, stop: threading.Event) -> Iterator[list[Message | Rejection]]:
        """What is new in each answer, until `stop` is set."""
        while not stop.is_set():
            if not self._feed.seconds_until_next_poll:
                news = [item if isinstance(item, Rejection) else item[1] for item in self._feed.poll()]
                if self._settings.once and self._feed.health.status == "failing":
                    raise KnockonError(self._feed.health.problem)
                self._health.report("feed", self._feed.health.problem)
                self._health.report("actual_times", self._feed.lack_of_actual_times, quietly=True)
                yield news
                if self._settings.once:
                    return
            stop.wait(min(self._feed.seconds_until_next_poll, 1))
            self._health.report("feed", self._feed.health.problem)  # it goes stale between polls too

    def _problem(self) -> str | None:
        health = self._feed.health
        return f"{self.name} has not answered yet" if health.status == "starting" else health.problem

    def collect(self) -> Iterator[Metric]:
        health, network = self._feed.health, self._settings.network
        status = GaugeMetricFamily("knockon_polled_feed_status", "1 for its status.", labels=["network", "status"])
        for name in STATUSES:
            status.add_metric([network, name], name == health.status)
        yield status
        for kind, name, text, value in (
            (GaugeMetricFamily, "age_seconds", "Age of the latest news, by the feed's own times.", health.age_s),
            (GaugeMetricFamily, "runs", "Runs in the last whole answer.", health.runs),
            (GaugeMetricFamily, "actual_times_ratio", "Recent events that got an actual time.", health.reported_share),
            (CounterMetricFamily, "errors", "Polls that failed.", health.errors),
        ):
            if value is not None:
                family = kind(f"knockon_polled_feed_{name}", text, labels=["network"])
                family.add_metric([network], value)
                yield family
