"""A GTFS Realtime message from its bytes, which are protobuf or JSON."""

import json
import re
from functools import cache

from google.protobuf import descriptor_pb2, json_format, message_factory
from google.protobuf.descriptor import Descriptor, FieldDescriptor
from google.protobuf.message import DecodeError, Message
from google.transit.gtfs_realtime_pb2 import FeedEntity, FeedMessage, TripUpdate

from knockon_schemas import limits
from knockon_schemas.errors import KnockonError
from knockon_schemas.messages import DEFAULT_NETWORK
from knockon_schemas.outputs import Rejection
from knockon_stream.inputs.json_documents import check_size

_HEAD_BYTES = 4096
_LARGE_BYTES = 4 * 1024**2
_MAX_ENTITIES = 4 * limits.MAX_ACTIVE_RUNS
_BAD_JSON = (ValueError, TypeError, OverflowError, RecursionError, json_format.ParseError)
# The header is the first field, and its own first field is a version such as 2.0.
_PROTOBUF = re.compile(rb"\n[\x80-\xff]?[\x00-\x7f]\n[\x01-\x08]\d")
_JSON = re.compile(
    rb'[\s\xef\xbb\xbf\xfe\xff]*\{.*"(gtfs_?realtime_?version"\s*:|trip_?update"\s*:|entity"\s*:\s*\[\s*\{)',
    re.I | re.S,
)
_PLURALS = {"entities": "entity", "stoptimeupdates": "stoptimeupdate"}


def is_message(head: bytes) -> bool:
    return _PROTOBUF.match(head) is not None or _is_json(head)


def decode(name: str, body: bytes) -> FeedMessage:
    return decode_sound_part(name, body, DEFAULT_NETWORK)[0]


def decode_sound_part(name: str, body: bytes, network: str) -> tuple[FeedMessage, list[Rejection]]:
    """The message, and a rejection for each entity that is left out of it because of a bad value in its JSON."""
    try:
        message, damaged = _from_json(name, body, network) if _is_json(body) else (_from_protobuf(name, body), [])
    except (DecodeError, UnicodeDecodeError):
        message, damaged = FeedMessage(), []
    if not message.HasField("header"):
        raise KnockonError(f"{name}: not a GTFS Realtime message, or a damaged one")
    return message, damaged


def written_calls(update: TripUpdate) -> list[bytes]:
    """Each `stop_time_update` as it was written. Bytes are quick to compare, and protobuf's objects slow to make."""
    return _calls_as_bytes().FromString(update.SerializePartialToString()).calls[:]


@cache
def _calls_as_bytes() -> type[Message]:
    file = descriptor_pb2.FileDescriptorProto(name="written_calls.proto")
    field = file.message_type.add(name="WrittenCalls").field.add(name="calls")
    field.number, field.type, field.label = (
        TripUpdate.STOP_TIME_UPDATE_FIELD_NUMBER,
        field.TYPE_BYTES,
        field.LABEL_REPEATED,
    )
    return message_factory.GetMessages([file])["WrittenCalls"]


def _is_json(head: bytes) -> bool:
    return not _PROTOBUF.match(head) and _JSON.match(head[:_HEAD_BYTES].replace(b"\0", b"")) is not None


def _from_protobuf(name: str, body: bytes) -> FeedMessage:
    if len(body) > _LARGE_BYTES:  # entities have the same field number as calls, and can be counted in the same way
        _check_count(name, len(_calls_as_bytes().FromString(body).calls))
    return FeedMessage.FromString(body)


def _from_json(name: str, body: bytes, network: str) -> tuple[FeedMessage, list[Rejection]]:
    check_size(name, body)
    message, damaged = FeedMessage(), []
    try:
        document = json.loads(body, strict=False)
        entities = next((document.pop(key) for key in list(document) if _plain(key) == "entity"), None) or []
        json_format.ParseDict(_standard(document, FeedMessage.DESCRIPTOR), message)
        if not isinstance(entities, list):
            raise ValueError("the entities are not a list")
    except _BAD_JSON as error:
        raise KnockonError(f"{name}: GTFS Realtime as JSON, but damaged: {str(error)[:300]}") from None
    _check_count(name, len(entities))
    for position, entity in enumerate(entities, 1):
        try:
            message.entity.append(json_format.ParseDict(_standard(entity, FeedEntity.DESCRIPTOR), FeedEntity()))
        except _BAD_JSON as error:
            written, place = json.dumps(entity)[: limits.MAX_MESSAGE_BYTES], f"{name}:{position}"
            reason = ascii(str(error))[1:-1][:300]
            damaged.append(Rejection(network=network, input=written, place=place, code="malformed", reason=reason))
    return message, damaged


def _check_count(name: str, entities: int) -> None:
    if entities > _MAX_ENTITIES:
        raise KnockonError(f"{name}: more than the limit of {_MAX_ENTITIES:,} entities")


def _plain(key: str) -> str:
    plain = key.replace("_", "").lower()
    return _PLURALS.get(plain, plain)


def _standard(written: object, kind: Descriptor) -> dict[str, object]:
    """Producers spell names in any case, write ids as numbers, and add fields of their own."""
    if not isinstance(written, dict):
        raise ValueError(f"a {kind.name} is not an object")
    standard = {}
    for key, value in written.items():
        if (field := _fields(kind).get(_plain(key))) and value is not None:
            standard[field.name] = (
                [_value(v, field) for v in value] if isinstance(value, list) else _value(value, field)
            )
    return standard


def _value(written: object, field: FieldDescriptor) -> object:
    if field.message_type:
        return _standard(written, field.message_type)
    if field.enum_type and isinstance(written, str):
        return written.upper().replace("CANCELLED", "CANCELED")
    return str(written) if field.type == field.TYPE_STRING and isinstance(written, int | float) else written


@cache
def _fields(kind: Descriptor) -> dict[str, FieldDescriptor]:
    """Alerts are not read, so their faults do not matter."""
    unread = {"alert", "shape", "stop", "trip_modifications"} if kind.name == "FeedEntity" else set()
    return {field.name.replace("_", ""): field for field in kind.fields if field.name not in unread}
