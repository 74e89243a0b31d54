"""From bytes or a row to a checked message, with no float on the way."""

import json
from collections.abc import Mapping
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from citygate_contracts.fields import MAX_MESSAGE_BYTES
from citygate_contracts.inputs import Fact, Message
from citygate_contracts.topics import Input

M = TypeVar("M", bound=Message)

_FRAME_BYTES = 5
_FLAG = TypeAdapter(bool)


class Fault(NamedTuple):
    field: str | None
    reason: str
    """A sentence that names the field, without its full stop."""


class InvalidMessageError(ValueError):
    def __init__(self, *faults: Fault) -> None:
        super().__init__("; ".join(fault.reason for fault in faults) + ".")
        self.faults = faults


def _refuse(reason: str) -> InvalidMessageError:
    return InvalidMessageError(Fault(None, f"The message {reason}"))


def _number(text: str) -> Decimal:
    try:
        return Decimal(text)
    except InvalidOperation:  # An exponent that no Decimal can hold.
        return Decimal("Infinity")


_DECODER = json.JSONDecoder(parse_float=_number, parse_int=_number, parse_constant=Decimal)


def unframed(raw: bytes) -> bytes:
    """The Schema Registry's serializers put a zero byte and a schema's id before the message."""
    return raw[_FRAME_BYTES:] if raw[:1] == b"\0" else raw


def _json(raw: bytes) -> Any:
    if not raw.strip():
        raise _refuse("is empty")
    if raw[:1] == b"\0" and not unframed(raw).lstrip().startswith(b"{"):
        raise _refuse("starts with a zero byte, but is not JSON in the Schema Registry's frame")
    try:
        return _DECODER.decode(unframed(raw).decode("utf-8-sig"))
    except UnicodeDecodeError as error:
        raise _refuse(f"is not UTF-8 at byte {error.start}") from None
    except RecursionError:
        raise _refuse("is nested too deeply") from None
    except json.JSONDecodeError as error:
        raise _refuse(f"is not JSON: {error}") from None


def decode(raw: bytes | None) -> dict[str, Any]:
    """A record's value as a JSON object whose numbers are all decimals."""
    if raw is None:
        raise _refuse('is a tombstone; to withdraw a fact, send "void": true at a higher revision')
    if len(raw) > MAX_MESSAGE_BYTES:
        raise _refuse(f"has {len(raw):,} bytes, past the limit of {MAX_MESSAGE_BYTES:,}")
    if not isinstance(data := _json(raw), dict):
        raise _refuse("is not a JSON object")
    return data


def decode_many(raw: bytes) -> list[dict[str, Any]]:
    """One such object, or a list of them."""
    items = data if isinstance(data := _json(raw), list) else [data]
    if not all(isinstance(item, dict) for item in items):
        raise _refuse("is not a JSON object, or a list of them")
    return items


def _fault(error: ErrorDetails) -> Fault:
    if error["type"] == "fields":
        return Fault(error["ctx"]["field"], f"{error['ctx']['field']} {error['msg']}")
    field = str(error["loc"][0]) if error["loc"] else None
    if error["type"] == "missing":
        return Fault(field, f"{field} is missing")
    reason = error["msg"].removeprefix("Value error, ").replace("Input should", "must")
    value = error["input"]
    shown = json.dumps(str(value)[:40]) if isinstance(value, str | Decimal | int) else "value"
    return Fault(field, f"{field} {shown} {reason}")


def validate(model: type[M], data: Mapping[str, Any], today: date | None = None) -> M:
    """`today` is the day on which the message was written, for the limit on dates ahead."""
    try:
        return model.model_validate(data, context={"today": today})
    except ValidationError as error:
        raise InvalidMessageError(*map(_fault, error.errors(include_url=False))) from None


def parse_fact(kind: Input, data: Mapping[str, Any], today: date | None = None) -> Fact:
    """The whole fact or, for a void message, its key."""
    try:
        void = _FLAG.validate_python(data.get("void") or False)
    except ValidationError:
        void = False  # The model reports it.
    return validate(kind.void_model if void else kind.model, data, today)
