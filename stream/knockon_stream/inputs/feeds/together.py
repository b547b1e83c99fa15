"""Several GTFS Realtime URLs of one railway, fetched together and read as one feed."""

import logging
from copy import deepcopy
from dataclasses import dataclass, field

from google.transit.gtfs_realtime_pb2 import FeedMessage

from knockon_schemas.errors import KnockonError
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs import http
from knockon_stream.inputs.feeds.gtfs_realtime import AnswerTimes
from knockon_stream.inputs.gtfs.message import decode_sound_part
from knockon_stream.inputs.gtfs.polls import combined
from knockon_stream.inputs.url_secrets import without_secrets

log = logging.getLogger(__name__)

LAST_ANSWER_STANDS_S = 3600


@dataclass
class _Member:
    url: str
    times: AnswerTimes
    message: FeedMessage = field(default_factory=FeedMessage)
    damaged: list[Rejection] = field(default_factory=list)
    answered_s: float = 0
    error: KnockonError | None = None
    not_before_s: float = 0


class Together:
    """While one URL fails the others go on. Its last answer stands meanwhile, so that its trips do not seem to end."""

    def __init__(self, urls: list[str], network: str, longest_wait_s: float) -> None:
        self._members = [_Member(url, AnswerTimes()) for url in urls]
        self._network, self._longest_wait_s = network, longest_wait_s

    @property
    def problem(self) -> str | None:
        """It gives the URL's number, since two names may be alike once their secrets are hidden."""
        numbered = enumerate(self._members, 1)
        return next((f"feed {number}, {member.error}" for number, member in numbered if member.error), None)

    def document(self, key: dict[str, str], within_s: float, now_s: float) -> tuple[bytes, list[Rejection]]:
        """One message with all that they say, and their damaged parts. It raises only if every one of them fails."""
        for member in self._members:
            if now_s >= member.not_before_s:
                self._ask(member, key, within_s, now_s)
        errors = [member.error for member in self._members if member.error]
        if len(errors) == len(self._members):
            raise errors[0]
        standing = [each for each in self._members if now_s - each.answered_s < LAST_ANSWER_STANDS_S]
        message, latest_s = combined([(deepcopy(each.message), each.times.last_s) for each in standing])
        message.header.timestamp = latest_s
        return message.SerializePartialToString(), [part for each in standing for part in each.damaged]

    def _ask(self, member: _Member, key: dict[str, str], within_s: float, now_s: float) -> None:
        name = without_secrets(member.url)
        try:
            message, damaged = decode_sound_part(name, http.document(member.url, key, within_s), self._network)
            if member.times.take(name, message, now_s):
                member.message, member.damaged = message, damaged
            member.error, member.answered_s = None, now_s
        except KnockonError as error:
            if member.error is None:
                log.warning("%s", error)
            wait_s = error.retry_after_s if isinstance(error, http.FetchError) else 0
            member.error, member.not_before_s = error, now_s + min(wait_s, self._longest_wait_s)
