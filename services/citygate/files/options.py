"""What a person can say about a file that the file itself does not."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Annotated, Self

import yaml
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from citygate.errors import BadInputError
from citygate.files.findings import UnreadableError, quoted
from citygate.files.formats.cells import squashed
from citygate.files.limits import MEGABYTE
from citygate.files.values.dates import Order
from citygate.files.values.numbers import Mark
from citygate_contracts import INPUTS

SAVED_OPTIONS = "citygate-files.yaml"


def _input_name(text: object) -> object:
    names = {squashed(name): name for name in INPUTS}
    if isinstance(text, str) and squashed(text) not in names:
        raise ValueError(f"must be one of {', '.join(INPUTS)}")
    return names[squashed(text)] if isinstance(text, str) else text


class ReadOptions(BaseModel):
    """Each has the name of its flag, which is also its name in a file of saved options."""

    model_config = ConfigDict(frozen=True, extra="forbid", validate_by_name=True, defer_build=True)

    read_as: Annotated[str | None, BeforeValidator(_input_name)] = Field(None, alias="as")
    columns: Mapping[str, str] = Field({}, alias="map")
    """The field that each column holds; empty for a column to leave out."""
    values: Mapping[str, str] = Field({}, alias="set")
    """For fields that have no column, or an empty cell."""
    decimal: Mark | None = None
    dates: Order | None = None
    trade_dates: bool = Field(False, alias="trade-dates")

    @classmethod
    def from_flags(
        cls,
        read_as: str | None = None,
        maps: Sequence[str] | None = None,
        sets: Sequence[str] | None = None,
        decimal: str | None = None,
        dates: str | None = None,
        trade_dates: bool = False,
    ) -> Self:
        for flag, form, given in (("map", "COLUMN=FIELD", maps), ("set", "FIELD=VALUE", sets)):
            for text in given or ():
                if "=" not in text:
                    raise BadInputError(f"--{flag} {quoted(text)} must read {form}.")
        flags = {
            "as": read_as,
            "map": {k.strip(): v.strip() for k, v in (x.rsplit("=", 1) for x in maps or ())},
            "set": {k.strip(): v.strip() for k, v in (x.split("=", 1) for x in sets or ())},
            "decimal": decimal,
            "dates": dates,
            "trade-dates": trade_dates,
        }
        try:
            return cls.model_validate(flags)
        except ValidationError as error:
            raise BadInputError(f"--{_faults(error)}") from None

    def over(self, saved: Self) -> Self:
        """These options, with `saved` ones where they say nothing."""
        merged = {
            "columns": {**saved.columns, **self.columns},
            "values": {**saved.values, **self.values},
        }
        return saved.model_copy(update={name: value for name, value in self if value} | merged)


NO_OPTIONS = ReadOptions()


def _faults(error: ValidationError) -> str:
    said = (
        f"{': '.join(map(str, each['loc']))} "
        + each["msg"].removeprefix("Value error, ").replace("Input should", "must")
        for each in error.errors()
    )
    return "; ".join(said).replace("Extra inputs are not permitted", "is not an option") + "."


def _saved_in(folder: Path) -> dict[str, ReadOptions]:
    path = folder / SAVED_OPTIONS
    if not path.is_file():
        return {}
    if path.stat().st_size > MEGABYTE:
        raise UnreadableError(SAVED_OPTIONS, None, "past the limit of 1 MB.")
    try:
        # Every scalar stays text, so 007 keeps its zeros and 1.037 is never a float.
        saved = yaml.load(path.read_bytes(), yaml.BaseLoader)
        return TypeAdapter(dict[str, ReadOptions]).validate_python(saved or {})
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        raise UnreadableError(SAVED_OPTIONS, mark.line + 1 if mark else None, "not YAML.") from None
    except ValidationError as error:
        raise UnreadableError(SAVED_OPTIONS, None, _faults(error)) from None


def saved_for(path: Path) -> ReadOptions:
    """From every entry beside the file whose pattern fits its name; later ones win."""
    options = NO_OPTIONS
    for pattern, saved in _saved_in(path.parent).items():
        if pattern == path.name or fnmatchcase(path.name, pattern):
            options = saved.over(options)
    return options


def save_for(path: Path, options: ReadOptions) -> Path:
    """Appends, so that a person's comments in the file are kept."""
    entry = {
        path.name: options.over(saved_for(path)).model_dump(by_alias=True, exclude_defaults=True)
    }
    target = path.parent / SAVED_OPTIONS
    with target.open("a", encoding="utf-8") as stream:
        stream.write("\n" * bool(stream.tell()) + yaml.safe_dump(entry, sort_keys=False))
    return target
