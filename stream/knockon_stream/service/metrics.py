"""What /metrics says. Counters count committed work only, and no label names a train."""

import time
from collections import Counter as Tally
from collections.abc import Callable, Iterator
from typing import NamedTuple, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector, disable_created_metrics
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from knockon_schemas.outputs import AdviceKind, RejectionCode
from knockon_stream.engine import FALLBACKS, EngineStats
from knockon_stream.models.files import Models
from knockon_stream.service.batch import Batch
from knockon_stream.service.health import Health, Problem

LATENCY_BUCKETS_SECONDS = (0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)
ACCURACY_GAUGES = {  # by the field of the engine's Accuracy
    "error_s": ("forecast_error_seconds", "Recent mean absolute error of the forecasts."),
    "carried_error_s": ("carried_delay_error_seconds", "The same, had each train kept its last delay."),
    "coverage": ("interval_coverage_ratio", "Recent share of outcomes inside the 80% interval."),
    "operator_error_s": ("operator_error_seconds", "Recent mean absolute error of the operator's estimates."),
    "error_beside_operator_s": ("error_beside_operator_seconds", "The forecasts', on the same events and instants."),
}

disable_created_metrics()


class NetworkStatus(NamedTuple):
    stats: EngineStats
    clock: float | None
    model_version: str
    models: Models | None


def base_registry(health: Health) -> CollectorRegistry:
    """The metrics of any long-running knockon process."""
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    problem = Gauge("knockon_problem", "1 while /healthz lists this problem.", ["kind"], registry=registry)
    for kind in get_args(Problem):
        problem.labels(kind).set_function(lambda kind=kind: kind in health.problems())  # type: ignore[misc]
    return registry


class Metrics(Collector):
    def __init__(self, health: Health, statuses: Callable[[], dict[str, NetworkStatus]]) -> None:
        self.registry = registry = base_registry(health)

        def counter(name: str, text: str, *labels: str) -> Counter:
            return Counter(f"knockon_{name}", text, labels, registry=registry)

        def by_partition(name: str, text: str) -> Gauge:
            return Gauge(f"knockon_{name}", text, ["partition"], registry=registry)

        self.lag = by_partition("consumer_lag_messages", "Messages in the topic that are not processed yet.")
        self.snapshot_bytes = by_partition("snapshot_bytes", "Size of the last snapshot written.")
        self._messages = counter("messages", "Messages that reached an engine.", "network", "type")
        self._rejections = counter("rejections", "Inputs that were not used.", "reason")
        self._engine_errors = counter("engine_errors", "Messages that made the engine fail, and were undone.")
        self._forecasts = counter("forecasts", "Forecasts issued, each for one train.", "network")
        self._delays = counter("delays", "Reported events, by the type of their delay.", "network", "type")
        self._advice = counter("recommendations", "Recommendations sent.", "network", "kind", "status")
        self._connections = counter("connection_chances", "Chances issued for watched connections.", "network")
        self._latency = Histogram(
            "knockon_latency_seconds",
            "From a message's arrival to the commit of its outputs.",
            buckets=LATENCY_BUCKETS_SECONDS,
            registry=registry,
        )
        self._statuses = statuses
        self._started_at = time.time()
        self._last_heard: dict[str, float] = {}
        for reason in get_args(RejectionCode):  # rate() cannot see the first step of a series that was absent
            self._rejections.labels(reason)
        registry.register(self)

    def count(self, batch: Batch) -> None:
        now = time.time()
        for arrived_at in batch.arrivals:
            self._latency.observe(max(now - arrived_at, 0))
        for network in batch.last_heard.keys() - self._last_heard.keys():
            for kind in get_args(AdviceKind):
                self._advice.labels(network, kind, "raised")
        self._last_heard.update(batch.last_heard)
        for labels, count in batch.messages.items():
            self._messages.labels(*labels).inc(count)
        for _, result in batch.results:
            for rejection in result.rejected:
                self._rejections.labels(rejection.code).inc()
                if rejection.code == "engine_error":
                    self._engine_errors.inc()
            for advice in result.recommendations:
                self._advice.labels(advice.network, advice.kind, advice.status).inc()
        for network, results in batch.outputs.items():
            self._forecasts.labels(network).inc(sum(len(result.forecasts) for result in results))
            self._connections.labels(network).inc(sum(len(result.connections) for result in results))
            for delay_type, count in Tally(delay.delay_type for result in results for delay in result.delays).items():
                self._delays.labels(network, delay_type).inc(count)

    def collect(self) -> Iterator[Metric]:
        """The figures that are read from the engines at each scrape."""

        def gauge(name: str, text: str, *labels: str) -> GaugeMetricFamily:
            return GaugeMetricFamily(f"knockon_{name}", text, labels=["network", *labels])

        feed_age = gauge("feed_age_seconds", "Since the last message other than a clock arrived.")
        clock = gauge("clock_timestamp_seconds", "The engine's clock.")
        active = gauge("active_trains", "Runs that are planned or under way.")
        waiting = gauge("waiting_messages", "Messages that wait for their plan, or for the clock.")
        by_horizon = {field: gauge(name, text, "horizon") for field, (name, text) in ACCURACY_GAUGES.items()}
        tree_weight = gauge("tree_weight_ratio", "How far the trees are believed, against the plain projection.")
        fallback = gauge("fallback", "1 while this plain forecast is shown in place of our own.", "to")
        lag = gauge("reporting_lag_seconds", "How long after an event the feed may still speak without it.")
        left_before = gauge("display_left_before_ratio", "How often trains left before the minute shown.", "board")
        display_error = gauge("display_error_seconds", "Recent mean absolute error of the minute shown.", "board")
        drifting = gauge("drifting", "1 while the errors differ from what they have been.")
        drifts = CounterMetricFamily("knockon_drifts", "Changes detected in the errors.", labels=["network"])
        model = gauge("model_info", "The model version in use.", "version")
        model_age = gauge("model_age_seconds", "Since the models in use were trained.")
        now = time.time()
        for network, (stats, engine_clock, version, models) in self._statuses().items():
            feed_age.add_metric([network], max(now - self._last_heard.get(network, self._started_at), 0))
            if engine_clock is not None:
                clock.add_metric([network], engine_clock)
            active.add_metric([network], stats.active_runs)
            waiting.add_metric([network], stats.waiting_messages)
            for accuracy in stats.accuracy:
                for field, family in by_horizon.items():
                    if accuracy.outcomes and (value := getattr(accuracy, field)) is not None:
                        family.add_metric([network, accuracy.horizon], value)
            for shown in stats.display:
                left_before.add_metric([network, shown.board], shown.left_before)
                display_error.add_metric([network, shown.board], shown.error_s)
            tree_weight.add_metric([network], stats.tree_weight)
            for plain in filter(None, FALLBACKS):
                fallback.add_metric([network, plain], stats.fallback == plain)
            lag.add_metric([network], stats.reporting_lag_s)
            drifting.add_metric([network], stats.drifting)
            drifts.add_metric([network], stats.drift_count)
            model.add_metric([network, version], 1)
            if models and models.trained_at:
                model_age.add_metric([network], now - models.trained_at.timestamp())
        yield from (feed_age, clock, active, waiting, tree_weight, fallback, lag, drifting, drifts, model, model_age)
        yield from (*by_horizon.values(), left_before, display_error)
