"""Which recommendations are sent, and what is said of them."""

import hashlib
import html
import json
import re
from collections.abc import Collection, Iterable

from knockon_schemas.outputs import Recommendation
from knockon_stream.service.settings import Settings

ZERO_WIDTH_SPACE = "\u200b"


def is_wanted(advice: Recommendation, settings: Settings) -> bool:
    """It must pass each filter that is set."""
    lines = [advice.line, *str(advice.details.get("lines", "")).split(",")]
    stations = [advice.station, str(advice.details.get("to_station", ""))]
    return (
        _passes(settings.webhook_kinds, [advice.kind])
        and _passes(settings.webhook_lines, lines)
        and _passes(settings.webhook_stations, stations)
    )


def webhook_id(advice: Recommendation) -> str:
    """The same however often it is sent. The advice's own id will not do: it is shared with its withdrawal."""
    identity = json.dumps([advice.id, advice.status, advice.issued_at.timestamp()])
    return f"msg_{hashlib.sha256(identity.encode()).hexdigest()[:32]}"


def body(advice: Recommendation) -> str:
    data = advice.model_dump(mode="json")
    if advice.status == "raised":
        sentence = f"{advice.action}. {advice.reason} Valid until {advice.valid_until:%H:%M on %d %b}."
    else:
        sentence = f"Withdrawn: {advice.action}."
    fields = {"type": f"recommendation.{advice.status}", "timestamp": data["issued_at"], "data": data}
    return json.dumps(fields | {"text": _as_plain_text(sentence), "mrkdwn": False}, separators=(",", ":"))


def text_alone(body: str) -> str:
    """For a chat that refuses fields that it does not know."""
    return json.dumps({"text": json.loads(body)["text"]}, separators=(",", ":"))


def _passes(wanted: Collection[str], names: Iterable[str | None]) -> bool:
    return not wanted or any(name.strip() in wanted for name in names if name)


def _as_plain_text(sentence: str) -> str:
    """Names come from the feed. In a chat they must not call everyone, make a link or start a line of their own."""
    one_line = "".join(character if character.isprintable() else " " for character in sentence)
    return re.sub(r"@|\](?=\()|:(?=//)", rf"\g<0>{ZERO_WIDTH_SPACE}", html.escape(one_line, quote=False))
