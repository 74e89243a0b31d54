"""Writes the AsyncAPI document and the JSON Schemas: `python -m citygate_contracts.spec DIR`."""

import json
import sys
from pathlib import Path
from typing import Any

from citygate_contracts import INPUTS, OUTPUTS, ClockTick, Message, topics

_OUTPUTS = OUTPUTS | topics.OPTIONAL_OUTPUTS


def _input_schema(model: type[Message], void_model: type[Message] | None) -> dict[str, Any]:
    schema = model.model_json_schema()
    if void_model:
        # A void message needs only its key.
        whole, schema["required"] = schema["required"], void_model.model_json_schema()["required"]
        schema["if"] = {"properties": {"void": {"const": True}}, "required": ["void"]}
        schema["else"] = {"required": whole}
    return schema


def schemas() -> dict[str, dict[str, Any]]:
    """By topic."""
    return {
        **{kind.topic: _input_schema(kind.model, kind.void_model) for kind in INPUTS.values()},
        topics.CLOCK: _input_schema(ClockTick, None),
        **{
            topic: model.model_json_schema(mode="serialization")
            for topic, model in _OUTPUTS.items()
        },
    }


def _file(topic: str) -> str:
    return f"schemas/{topic.removeprefix('gas.')}.json"


def asyncapi() -> dict[str, Any]:
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Citygate",
            "version": "1.0.0",
            "description": "Gas balancing settlement. Addresses may have a topic prefix.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:9092", "protocol": "kafka"}},
        "channels": {
            topic: {
                "address": topic,
                "description": schema["description"],
                "messages": {schema["title"]: {"payload": {"$ref": f"./{_file(topic)}"}}},
            }
            for topic, schema in schemas().items()
        },
        "operations": {
            topic: {
                "action": "send" if topic in _OUTPUTS else "receive",
                "channel": {"$ref": f"#/channels/{topic}"},
            }
            for topic in schemas()
        },
    }


def documents() -> dict[str, str]:
    """Each file's text, by its path."""
    # The contracts install without PyYAML, and nothing else in them needs it.
    import yaml

    files = {_file(topic): json.dumps(each, indent=2) + "\n" for topic, each in schemas().items()}
    header = "# Generated from citygate_contracts by `make contracts`.\n"
    return files | {"asyncapi.yaml": header + yaml.safe_dump(asyncapi(), sort_keys=False)}


if __name__ == "__main__":
    for name, text in documents().items():
        path = Path(sys.argv[1], name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")
