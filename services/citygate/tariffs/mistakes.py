"""Why a value is refused, in the words and units of the file and not those of its model."""

from collections.abc import Iterable
from decimal import Decimal
from difflib import get_close_matches

from pydantic_core import ErrorDetails

from citygate.rules.amounts import percent
from citygate.rules.notation import Part

_LIST, _MAPPING = "must be a list", "must be a mapping of fields"
_WHOLE, _SWITCH = "must be a whole number", "must be on or off, or yes or no"
_REASONS = {
    "model_type": _MAPPING,
    "dict_type": _MAPPING,
    "tuple_type": _LIST,
    "frozen_set_type": _LIST,
    "int_type": _WHOLE,
    "int_parsing": _WHOLE,
    "bool_type": _SWITCH,
    "bool_parsing": _SWITCH,
    "decimal_type": "must be one number",
    "string_type": "must be text",
    "string_too_short": "is empty",
    "decimal_max_places": "has too many decimal places",
    "too_short": "must list at least {min_length}",
    "too_long": "must list at most {max_length}",
}
_LIMITS = {"le": "at most", "ge": "at least", "gt": "above"}
_BOUNDS = ("up_to", "band", "account_tolerance", "pool_tolerance")


def hint(name: str, known: Iterable[str]) -> str:
    return "".join(f"; did you mean {each}" for each in get_close_matches(name, list(known), 1))


def _fields(model: type[Part]) -> set[str]:
    own = {field.alias or name for name, field in model.model_fields.items()}
    return own.union(*map(_fields, model.__subclasses__()))


def _said(error: ErrorDetails, written: str) -> str:
    context = error.get("ctx", {})
    if error["type"] in _REASONS:
        return _REASONS[error["type"]].format(**context)
    for name in _LIMITS.keys() & context.keys() if written.endswith("%") else ():
        return f"must be {_LIMITS[name]} {percent(Decimal(context[name]))}"
    is_bound = any(part in _BOUNDS for part in error["loc"])
    if is_bound and error["type"] in ("less_than_equal", "decimal_parsing"):
        return "must be a share such as 5%, or a quantity with its unit such as 1000 Dth"
    return error["msg"].removeprefix("Value error, ").replace("Input should", "must")


def reason_for(error: ErrorDetails, written: str | None) -> str:
    """`written` is the file's text at that place, unless a list or a mapping is there."""
    if error["type"] == "missing":
        return "is missing"
    if error["type"] == "extra_forbidden":
        name = str(error["loc"][-1])
        return f"is not a known field{'' if name in _fields(Part) else hint(name, _fields(Part))}"
    return (f'"{written}" ' if written else "") + _said(error, written or "")
