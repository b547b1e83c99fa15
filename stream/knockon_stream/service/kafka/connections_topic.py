"""The topic for watched connections, which only a deployment that watches some has to provide."""

import time

from kafka import errors

from knockon_schemas.errors import KnockonError
from knockon_stream.service.health import Health
from knockon_stream.service.kafka.broker import Broker

ASK_AGAIN_SECONDS = 30


class ConnectionsTopic:
    def __init__(self, broker: Broker, health: Health) -> None:
        self._broker, self._health = broker, health
        self._name = broker.topic_name("connections")
        self._writable = False
        self._ask_again_at = 0.0

    def is_writable(self) -> bool:
        """Makes the topic if it is missing."""
        if not self._writable and time.monotonic() >= self._ask_again_at:
            try:
                self._broker.ensure_topics("connections")
                self._writable = self._broker.may_write(self._name)
                self._report(None if self._writable else f"knockon may not write to {self._name}")
            except KnockonError as error:
                self._report(str(error))
        return self._writable

    def commit_failed(self, error: errors.KafkaError) -> None:
        """The topic or its permission may have gone. A refusal ends the service only if it comes without this topic."""
        self._writable = False
        if isinstance(error, errors.TopicAuthorizationFailedError):
            self._report(f"knockon may not write to {self._name}")
            raise errors.KafkaError(f"a commit with {self._name} in it was refused") from error

    def _report(self, cause: str | None) -> None:
        if cause:
            self._ask_again_at = time.monotonic() + ASK_AGAIN_SECONDS
        advice = f"Make {self._name} and allow Write on it; the other outputs go on."
        self._health.report(
            "connections", cause and f"The chances of watched connections are not sent: {cause}. {advice}"
        )
