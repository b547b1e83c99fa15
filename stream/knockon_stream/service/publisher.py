"""`publish`: send messages to the input topic, keyed by network."""

import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from datetime import datetime
from functools import partial
from itertools import chain
from typing import Self

from kafka import errors

from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import Message, dump_message, known_at
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.opening import read_messages
from knockon_stream.inputs.parts import log_unused
from knockon_stream.inputs.read_options import ReadOptions
from knockon_stream.networks.guarded_engine import events_in
from knockon_stream.service.health import Health
from knockon_stream.service.http import listening, monitoring_app
from knockon_stream.service.kafka.broker import REFUSALS, Broker, Producer, in_parts
from knockon_stream.service.metrics import base_registry
from knockon_stream.service.polling import Poller
from knockon_stream.service.service import stopped_by_signals
from knockon_stream.service.settings import Settings

BATCH_EVENTS = 20_000  # counting a plan by its stops
LOOK_AHEAD_MESSAGES = 8
DELIVERY_BYTES, DELIVERY_SECONDS = 1024**2, 60


class Publisher:
    """A connection to the input topic, which it makes if it is missing."""

    def __init__(self, broker: Broker) -> None:
        self._broker = broker
        self._topic = broker.ensure_topics().name
        self._producer = broker.connect(
            Producer,
            compression_type=broker.compression,
            batch_size=256 * 1024,
            linger_ms=50,
            delivery_timeout_ms=DELIVERY_SECONDS * 1000,
            allow_auto_create_topics=False,
            metrics_enabled=False,
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._broker.close(self._producer.abandon)

    def send(self, messages: Sequence[Message]) -> None:
        """Returns once the broker has them all, in order."""
        records = ((self._topic, message.network, dump_message(message)) for message in messages)
        for part in in_parts(records, DELIVERY_BYTES):
            self._broker.check_not_stopped()
            self._broker.call(partial(self._producer.deliver, part), DELIVERY_SECONDS)


def tell(settings: Settings, stop: threading.Event, messages: Sequence[Message]) -> None:
    """Send a few messages from a controller, on a connection of their own."""
    broker = Broker(settings, stop)
    try:
        with Publisher(broker) as publisher:
            publisher.send(messages)
    except errors.KafkaError as error:
        raise KnockonError(broker.explain(error)) from error


def publish(settings: Settings, inputs: list[str], reading: ReadOptions, speed: float | None) -> int:
    """Send the inputs, or the feed until a signal stops it. Returns how many messages were sent."""
    if not settings.kafka:
        raise KnockonError("give the broker: --kafka HOST:PORT")
    if bool(inputs) == bool(settings.feed):
        raise KnockonError("give either INPUT files or --feed URL")
    if speed is not None and (settings.feed or not speed > 0):
        raise KnockonError("--speed must be above 0, and does not go with --feed")
    stop = threading.Event()
    broker = Broker(settings, stop)
    with stopped_by_signals(stop):
        if settings.feed:
            return _publish_feed(settings, broker, stop)
        return _publish_inputs(read_messages(inputs, reading), broker, speed, stop)


def _publish_inputs(
    items: Iterable[tuple[str, Message] | Rejection], broker: Broker, speed: float | None, stop: threading.Event
) -> int:
    rejected: list[Rejection] = []
    sent = 0

    def messages() -> Iterator[Message]:
        for item in items:
            if isinstance(item, Rejection):
                rejected.append(item.model_copy(update={"input": ""}))  # only its reason and place are logged
            else:
                yield item[1]

    try:
        with Publisher(broker) as publisher:
            for batch in paced(messages(), speed, stop):
                publisher.send(batch)
                sent += len(batch)
    except errors.KafkaError as error:
        raise KnockonError(f"{broker.explain(error)}. {sent:,} messages had been sent.") from error
    log_unused(rejected)
    if stop.is_set():
        raise KnockonError(f"stopped after {sent:,} messages")
    return sent


def _publish_feed(settings: Settings, broker: Broker, stop: threading.Event) -> int:
    """It waits out the broker. An answer whose delivery is in doubt is sent again, since the engine ignores repeats."""
    health = Health()
    registry = base_registry(health)
    poller = Poller(settings, health, registry)
    answers, sent = poller.answers(stop), 0
    unsent: list[Message] = []
    app = monitoring_app(health, registry)
    with nullcontext() if settings.port is None else listening(app, settings.host, settings.port, settings.api_token):
        while not stop.is_set():
            try:
                with Publisher(broker) as publisher:
                    health.report("starting", None)
                    for news in chain[Sequence[Message | Rejection]]([unsent], answers):
                        log_unused(item for item in news if isinstance(item, Rejection))
                        unsent = [item for item in news if not isinstance(item, Rejection)]
                        publisher.send(unsent)
                        health.report("broker", None)
                        sent += len(unsent)
                break
            except REFUSALS as error:
                raise KnockonError(broker.explain(error)) from error
            except errors.KafkaError as error:
                health.report("broker", f"{broker.explain(error)}. Trying again until it works.")
                stop.wait(1)
    return sent


def paced(messages: Iterable[Message], speed: float | None, stop: threading.Event) -> Iterator[list[Message]]:
    """Batches of messages, each when it falls due."""
    batch: list[Message] = []
    events = 0
    origin: tuple[datetime, float] | None = None
    for message, due in _with_due_times(messages):
        wait_seconds = 0.0
        if speed and due:
            origin = origin or (due, time.monotonic())
            wait_seconds = origin[1] + (due - origin[0]).total_seconds() / speed - time.monotonic()
        if batch and (wait_seconds > 0 or events >= BATCH_EVENTS):
            sending_began = time.monotonic()
            yield batch
            batch, events, wait_seconds = [], 0, wait_seconds - (time.monotonic() - sending_began)
        if stop.wait(wait_seconds) if wait_seconds > 0 else stop.is_set():
            return
        batch.append(message)
        events += events_in(message)
    if batch:
        yield batch


def _with_due_times(messages: Iterable[Message]) -> Iterator[tuple[Message, datetime | None]]:
    """A message is due no later than those just behind it, so that one dated next year holds nothing up."""
    window: deque[tuple[Message, datetime | None]] = deque()

    def first() -> tuple[Message, datetime | None]:
        message, own = window.popleft()
        return message, own and min([own, *(time for _, time in window if time)])

    for message in messages:
        window.append((message, known_at(message)))
        if len(window) > LOOK_AHEAD_MESSAGES:
            yield first()
    while window:
        yield first()
