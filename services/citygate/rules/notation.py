"""How a tariff file writes shares, quantities, bounds and marks."""

import re
from dataclasses import dataclass
from decimal import Decimal
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetCoreSchemaHandler,
    GetJsonSchemaHandler,
    PlainSerializer,
    PlainValidator,
    TypeAdapter,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import CoreSchema, core_schema

from citygate.rules.amounts import THERMS_PER_DTH

_PERCENT = r"-?[0-9]+(\.[0-9]+)? ?%"
_QUANTITY = (
    r"((?:0|[1-9][0-9]{0,2}(?:,?[0-9]{3}){0,2})(?:\.[0-9]{1,4})?) ?"
    r"([Tt]herms?|[Dd]th|MMBtu|mmbtu)"
)


class Part(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Marked(Part):
    """Says where a value comes from: a leaf, or a stand-in and why."""

    filed: str | None = Field(None, min_length=1)
    assumed: str | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _not_both(self) -> Self:
        if self.filed and self.assumed:
            raise ValueError("is marked both filed and assumed")
        return self

    @property
    def basis(self) -> str:
        if not self.filed:
            return "assumed"
        return f"Leaf {self.filed}" if self.filed[0].isdigit() else self.filed


@dataclass(frozen=True)
class OrWord:
    """Lets a file write `word`, such as `off`, in place of a value. It stands for `meaning`."""

    word: str
    meaning: Any = None

    def _read(self, value: Any) -> Any:
        return self.meaning if value == self.word else value

    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        return core_schema.no_info_before_validator_function(self._read, handler(kind))

    def __get_pydantic_json_schema__(self, of: CoreSchema, handler: GetJsonSchemaHandler) -> Any:
        # An editor that follows YAML 1.1 takes `off` for false.
        words = [self.word, False] if self.word == "off" else [self.word]
        return {"anyOf": [{"enum": words}, handler(of)]}


def _from_percent(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(_PERCENT, value):
        return Decimal(value[:-1]) / 100
    return value


def _therms(value: Any) -> Decimal:
    if not isinstance(value, str) or not (match := re.fullmatch(_QUANTITY, value)):
        raise ValueError(
            "must be a quantity such as 500 Dth or 5000 therms, under a thousand million"
        )
    per_unit = 1 if match[2].lower().startswith("therm") else THERMS_PER_DTH
    return Decimal(match[1].replace(",", "")) * per_unit


def _text_like(pattern: str) -> dict[str, Any]:
    return {"type": "string", "pattern": f"^{pattern}$"}


_SHARE_FORMS = [{"type": "number", "minimum": 0}, _text_like(r"[0-9]*\.?[0-9]+( ?%)?")]
_AS_SHARE = BeforeValidator(_from_percent)
_SHARE_SCHEMA = WithJsonSchema({"anyOf": _SHARE_FORMS})

Share = Annotated[Decimal, Field(ge=0, le=1, decimal_places=10), _AS_SHARE, _SHARE_SCHEMA]
Factor = Annotated[Decimal, Field(ge=0, le=20, decimal_places=10), _AS_SHARE, _SHARE_SCHEMA]
LossFactor = Annotated[Decimal, Field(gt=0, le=2, decimal_places=10), _AS_SHARE, _SHARE_SCHEMA]
Dollars = Annotated[Decimal, Field(ge=-100_000, le=100_000, decimal_places=10)]
Therms = Annotated[Decimal, BeforeValidator(_therms), WithJsonSchema(_text_like(_QUANTITY))]


class Threshold(Part):
    """The greater of a share and a quantity. A quantity alone has a share of zero."""

    share: Decimal
    therms: Decimal


Bound = Decimal | Threshold
"""Where a band or a tier ends. A bare number is a share."""


def threshold(bound: Bound) -> Threshold:
    return bound if isinstance(bound, Threshold) else Threshold(share=bound, therms=Decimal())


def _bounds(share: Any) -> PlainValidator:
    as_share = TypeAdapter(share).validate_python

    def simple(value: Any) -> Bound:
        if isinstance(value, Threshold):
            return value
        if isinstance(value, str) and re.search(r"[0-9] ?[A-Za-z]+$", value):
            return Threshold(share=Decimal(), therms=_therms(value))
        found: Decimal = as_share(value)
        return found

    class GreaterOf(Part):
        greater_of: tuple[Annotated[Any, PlainValidator(simple)], ...]

    def bound(value: Any) -> Bound:
        if not isinstance(value, dict):
            return simple(value)
        match GreaterOf(**value).greater_of:
            case (Decimal() as s, Threshold() as q) | (Threshold() as q, Decimal() as s):
                return Threshold(share=s, therms=q.therms)
        raise ValueError("needs one share and one quantity, as in `greater_of: [5%, 1000 Dth]`")

    return PlainValidator(bound)


_SIMPLE_FORMS = [*_SHARE_FORMS, _text_like(_QUANTITY)]
_PAIR = {"type": "array", "items": {"anyOf": _SIMPLE_FORMS}, "minItems": 2, "maxItems": 2}
_GREATER_OF = {
    "type": "object",
    "properties": {"greater_of": _PAIR},
    "required": ["greater_of"],
    "additionalProperties": False,
}
_BOUND_SCHEMA = WithJsonSchema({"anyOf": [*_SIMPLE_FORMS, _GREATER_OF]})
_AS_IT_IS = PlainSerializer(lambda bound: bound)

Band = Annotated[Bound, _bounds(Share), _AS_IT_IS, _BOUND_SCHEMA]
TierEnd = Annotated[Bound, _bounds(Annotated[Factor, Field(gt=0)]), _AS_IT_IS, _BOUND_SCHEMA]
