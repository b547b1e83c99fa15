"""The JSON Schema of every message. `python -m knockon_schemas.json_schema schemas/json` writes the files."""

import json
import sys
from pathlib import Path

from pydantic import BaseModel

from knockon_schemas.files import write_atomically
from knockon_schemas.messages import MESSAGE
from knockon_schemas.outputs import ConnectionChance, Delay, Forecast, Recommendation, Rejection

_DIALECT = "https://json-schema.org/draft/2020-12/schema"
_OUTPUTS: dict[str, type[BaseModel]] = {
    "forecasts": Forecast,
    "delays": Delay,
    "connections": ConnectionChance,
    "recommendations": Recommendation,
    "rejected": Rejection,
}


def schema_files() -> dict[str, str]:
    """The text of each file, named after the topic that it describes."""
    events = MESSAGE.json_schema()
    for message in events["$defs"].values():
        if "type" in message["properties"]:  # only Python code may leave it out
            message["required"].insert(0, "type")
    events["$defs"]["Event"]["anyOf"] = [{"required": ["stop_sequence"]}, {"required": ["station"]}]
    schemas = {"events": events} | {topic: model.model_json_schema() for topic, model in _OUTPUTS.items()}
    return {
        f"knockon.{topic}.json": json.dumps({"$schema": _DIALECT, **schema}, indent=2) + "\n"
        for topic, schema in schemas.items()
    }


if __name__ == "__main__":
    for name, text in schema_files().items():
        write_atomically(Path(sys.argv[1]) / name, text)
