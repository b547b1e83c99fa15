import json
import re
from pathlib import Path

from jsonschema import Draft202012Validator

from knockon_schemas.json_schema import schema_files
from knockon_schemas.messages import parse_message

ROOT = Path(__file__).parents[2]


def test_the_files_are_in_step_with_the_models():
    stored = {path.name: path.read_text() for path in (ROOT / "schemas/json").iterdir()}
    assert stored == schema_files(), "run: python -m knockon_schemas.json_schema schemas/json"


def test_the_schema_and_the_parser_agree_on_the_documented_messages():
    validator = Draft202012Validator(json.loads(schema_files()["knockon.events.json"]))
    examples = re.findall(r'^\{"type".*', (ROOT / "docs/messages.md").read_text(), re.MULTILINE)
    types = {"plan", "event", "estimate", "position", "cancellation", "hold", "blockage", "demand", "clock"}
    assert {parse_message(example).type for example in examples} == types
    for example in map(json.loads, examples):
        assert validator.is_valid(example)
        del example["type"]
        assert not validator.is_valid(example)
