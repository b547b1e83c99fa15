import json
import re

import pytest
from google.protobuf import json_format

from knockon_schemas.errors import KnockonError
from knockon_stream.inputs.gtfs.message import decode, is_message
from tests.stream.inputs.gtfs.listener import leaves, skips
from tests.stream.inputs.samples import epoch, realtime, update

MESSAGE = decode("feed", realtime(epoch("08:05"), update(leaves(10, "08:03"), skips(20))))
CAMEL = json_format.MessageToJson(MESSAGE)
FORMS = {
    "camel case": CAMEL.encode(),
    "the standard's names": json_format.MessageToJson(MESSAGE, preserving_proto_field_name=True, indent=None).encode(),
    "numbers": re.sub(r'"(\d+)"', r"\1", json_format.MessageToJson(MESSAGE, use_integers_for_enums=True)).encode(),
    "capitals": re.sub(r'"[a-z]', lambda start: start[0].upper(), CAMEL).replace("Day", "day").encode(),
    "header last": json.dumps(json.loads(CAMEL), sort_keys=True).encode(),
    "extensions and nulls": CAMEL.replace('"trip":', '"vehicle": null, "our.own": {"a": 1}, "trip":').encode(),
    "lower-case values": CAMEL.replace("SKIPPED", "skipped").encode(),
    "a byte order mark": CAMEL.encode("utf-8-sig"),
    "UTF-16": CAMEL.encode("utf-16"),
}


@pytest.mark.parametrize("form", FORMS)
def test_json_reads_as_protobuf_does(form):
    assert is_message(FORMS[form]) and decode("feed", FORMS[form]) == MESSAGE


@pytest.mark.parametrize("damaged", [CAMEL[:-20], CAMEL.replace('"day"', "[" * 100_000)], ids=len)
def test_damaged_json_is_called_that(damaged):
    with pytest.raises(KnockonError, match="feed: GTFS Realtime as JSON, but damaged"):
        decode("feed", damaged.encode())


def test_our_own_messages_are_not_taken_for_it():
    assert not is_message(b'{"type": "event", "train_id": "tripUpdate", "header": {}}')
