"""An input's fields as the controls of a form, drawn from its model."""

from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple

from citygate.reports.wording import label
from citygate.rules.terms import Terms
from citygate_contracts import INPUTS

_SET_BY_THE_SERVER = ("source", "received_at")
_EXAMPLES = {"date": "2024-01-17", "date-time": "2024-01-17T10:00:00-05:00"}


class Control(NamedTuple):
    name: str
    label: str
    value: str
    choices: list[str]
    """Empty for a box to type in."""
    example: str
    about: str
    is_key: bool
    is_required: bool


@cache
def _schema(name: str) -> dict[str, Any]:
    return INPUTS[name].model.model_json_schema()


def key_names(name: str, *, required: bool = False) -> set[str]:
    key = set(INPUTS[name].model.KEY)
    return key & set(_schema(name)["required"]) if required else key


def _text(value: object) -> str:
    return str(value).lower() if isinstance(value, bool) else "" if value is None else str(value)


def described(text: str | None, terms: Terms) -> str:
    """The contract cites RG&E's leaves, which mean nothing under another tariff."""
    is_foreign = "Leaf" in (text or "") and not terms.cite(any_rule="127.32")
    return "" if is_foreign else (text or "").replace("`", "")


def form_fields(
    name: str, values: Mapping[str, Any], terms: Terms, *, is_operator: bool
) -> list[Control]:
    schema, controls = _schema(name), []
    for field in INPUTS[name].columns:
        if field in ("revision", "void") or (not is_operator and field in _SET_BY_THE_SERVER):
            continue
        own = schema["properties"][field]
        kind = next(each for each in own.get("anyOf", [own]) if each.get("type") != "null")
        choices = [False, True] if kind.get("type") == "boolean" else kind.get("enum", [])
        controls.append(
            Control(
                name=field,
                label=label(field),
                value=_text(values.get(field, own.get("default"))),
                choices=list(map(_text, choices)),
                example=_EXAMPLES.get(kind.get("format"), "2024-01" * (field == "month")),
                about=described(own.get("description"), terms),
                is_key=field in key_names(name),
                is_required=field in schema["required"],
            )
        )
    return controls
