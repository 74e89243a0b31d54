"""The JSON Schema of a tariff file, from the models that read one.

It checks names and forms. `citygate tariff check` also checks limits, and that values fit together.
"""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaMode, JsonSchemaValue

from citygate.rules.terms import REQUIRED, VALUES
from citygate.tariffs.loading import SHIPPED, Entry, value_adapter

_MODE: JsonSchemaMode = "validation"


class _AsWritten(GenerateJsonSchema):
    """The reader takes every scalar as text, but an editor gives it the type that YAML does."""

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])

    def bool_schema(self, schema: Any) -> JsonSchemaValue:
        return {"enum": ["on", "off", "yes", "no", True, False]}

    def str_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["string", "number"]}

    def decimal_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": ["number", "string"], "pattern": r"^[+-]?[0-9]*\.?[0-9]+$"}

    def time_schema(self, schema: Any) -> JsonSchemaValue:
        return {"type": "string", "pattern": "^[0-9]{2}:[0-9]{2}$"}


def _one_or_more(name: str) -> JsonSchemaValue:
    entry = {"$ref": f"#/$defs/{name}"}
    return {"anyOf": [entry, {"type": "array", "items": entry, "minItems": 1}]}


def tariff_schema() -> JsonSchemaValue:
    adapters = {"": TypeAdapter(Entry)} | {name: value_adapter(name) for name in VALUES}
    found, definitions = TypeAdapter.json_schemas(
        [(name, _MODE, adapter) for name, adapter in adapters.items()], schema_generator=_AsWritten
    )
    definitions["$defs"]["Entry"]["oneOf"] = [{"required": ["filed"]}, {"required": ["assumed"]}]
    for name in VALUES:
        definitions["$defs"][name] = found["", _MODE] | {
            "properties": {"value": found[name, _MODE]}
        }
    values = {name: _one_or_more(name) for name in VALUES}
    return {
        "$schema": _AsWritten.schema_dialect,
        "title": "Citygate tariff",
        "type": "object",
        "properties": {
            "name": {"type": "string"},
            "based_on": {"enum": list(SHIPPED)},
            "values": {"type": "object", "properties": values, "additionalProperties": False},
        },
        "required": ["name", "values"],
        "additionalProperties": False,
        "if": {"not": {"required": ["based_on"]}},
        "then": {"properties": {"values": {"required": list(REQUIRED)}}},
        **definitions,
    }


def schema_text() -> str:
    return json.dumps(tariff_schema(), indent=2) + "\n"
