"""Reading a tariff file. Every mistake is reported with its line."""

from collections.abc import Iterator, Sequence
from datetime import date
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any

import yaml
from pydantic import Field, TypeAdapter, ValidationError

from citygate.errors import BadInputError
from citygate.rules.calendar import DAY, days_from
from citygate.rules.tariff import DatedValue, Tariff
from citygate.rules.terms import REQUIRED, VALUES, Marked, Part, Terms
from citygate.tariffs.consistency import conflicts
from citygate.tariffs.mistakes import hint, reason_for
from citygate_contracts.fields import Date

SHIPPED = ("rge", "rge-literal", "seasonal-bands", "neutral", "monthly-tiers", "staged-ofo")
FIXED = ("time_zone", "gas_day_start")
"""Stored reads are filed by gas day, so what a gas day is cannot change."""
_TOGETHER = (
    ("deliverability_portions", "cost_portions"),
    ("transition_surcharge", "transition_conversion_date"),
)
"""A file may leave out a fee, but not half of one."""
_ALL_YEAR = frozenset(range(1, 13))
_MAX_NODES = 100_000

Place = tuple[str | int, ...]


class _File(Part):
    name: str
    based_on: str | None = None
    values: dict[str, Any]


class Entry(Marked):
    start: Date = Field(alias="from")
    months: frozenset[Annotated[int, Field(ge=1, le=12)]] = Field(_ALL_YEAR, min_length=1)
    value: Any


@cache
def value_adapter(name: str) -> TypeAdapter[Any]:
    field = Terms.model_fields[name]
    kind: Any = field.annotation
    return TypeAdapter(Annotated[kind, *field.metadata] if field.metadata else kind)


class _Reader:
    def __init__(self, text: str, label: str) -> None:
        self.text, self.label = text, label
        self.lines: dict[Place, int] = {(): 1}
        self.written: dict[Place, str] = {}
        self.mistakes: dict[tuple[int, str], None] = {}

    def wrong(self, place: Place, reason: str) -> None:
        line = next(
            self.lines[place[:n]] for n in range(len(place), -1, -1) if place[:n] in self.lines
        )
        words = [
            part
            for part in place
            if isinstance(part, str) and part not in ("values", "value", "[key]")
        ]
        self.mistakes[line, f"{'.'.join(words) or 'the file'} {reason}"] = None

    def stop_if_wrong(self) -> None:
        if self.mistakes:
            raise BadInputError(
                "\n".join(f"{self.label}, line {n}: {text}." for n, text in sorted(self.mistakes))
            )

    def plain(self, node: yaml.Node, place: Place) -> Any:
        """Scalars stay text, so that no number passes through a float."""
        self.lines.setdefault(place, node.start_mark.line + 1)
        if len(self.lines) > _MAX_NODES or len(place) > 20:
            raise BadInputError(f"{self.label}: the file is too large or too deeply nested.")
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, (*place, at)) for at, item in enumerate(node.value)]
        if not isinstance(node, yaml.MappingNode):
            self.written[place] = node.value
            return node.value
        mapping: dict[str, Any] = {}
        for key, value in node.value:
            name = str(key.value)
            self.lines[*place, name] = key.start_mark.line + 1
            if name in mapping:
                self.wrong((*place, name), "is given twice")
            mapping[name] = self.plain(value, (*place, name))
        return mapping

    def checked(self, validate: Any, data: Any, place: Place) -> Iterator[Any]:
        """The valid value, or nothing."""
        try:
            yield validate(data)
        except ValidationError as error:
            faults = error.errors()
            for each in faults:
                # A list whose items are refused is also reported as too short.
                inner = (e for e in faults if e["loc"][: len(each["loc"])] == each["loc"])
                if each["type"] != "too_short" or all(e is each for e in inner):
                    at = (*place, *each["loc"])
                    self.wrong(at, reason_for(each, self.written.get(at)))

    def entries(self, name: str, given: Any) -> Iterator[tuple[Place, DatedValue]]:
        listed = isinstance(given, list)
        if not given:
            self.wrong(("values", name), "is empty")
        for at, data in enumerate(given if listed else [given]):
            place = ("values", name, at) if listed else ("values", name)
            for entry in self.checked(Entry.model_validate, data, place):
                if not (entry.filed or entry.assumed):
                    self.wrong(place, "must be marked `filed: LEAF` or `assumed: WHY`")
                validate = value_adapter(name).validate_python
                for value in self.checked(validate, entry.value, (*place, "value")):
                    yield place, DatedValue(entry.start, entry.months, value, entry)

    def dated(self, name: str, given: Any) -> list[DatedValue]:
        mistakes = len(self.mistakes)
        values: list[DatedValue] = []
        for place, new in self.entries(name, given):
            if any(old.start == new.start and old.months & new.months for old in values):
                self.wrong(place, f"has two values in force from {new.start}")
            if name in FIXED and values and new.value != values[0].value:
                self.wrong(place, "cannot change over time")
            values.append(new)
        if len(self.mistakes) == mistakes:
            first = min(each.start for each in values)
            if bare := _ALL_YEAR.difference(*(v.months for v in values if v.start == first)):
                self.wrong(("values", name), f"has no value for months {sorted(bare)} from {first}")
        return values

    def check_together(self, tariff: Tariff) -> None:
        starts = {each.start for values in tariff.values.values() for each in values}
        days = {day for start in starts for day in days_from(start, start + 366 * DAY)}
        pairs = {
            (id(daily), id(monthly)): (daily, monthly)
            for day in days
            for daily, monthly in [(tariff.on(day), tariff.on(day.replace(day=1)))]
        }
        for daily, monthly in pairs.values():
            for name, reason, word in conflicts(daily, monthly):
                self.wrong(self.place_of(name, word), reason)

    def place_of(self, name: str, word: str | None) -> Place:
        """Where that value has the word, if this file has it at all."""
        places = (at for at, text in self.written.items() if at[1:2] == (name,) and text == word)
        return next(places, ("values", name))

    def tariff(self) -> Tariff:
        try:
            root = yaml.compose(self.text, Loader=yaml.BaseLoader)
        except (yaml.YAMLError, RecursionError) as error:
            mark = getattr(error, "problem_mark", None)
            problem = getattr(error, "problem", None) or "it cannot be read"
            raise BadInputError(
                f"{self.label}, line {mark.line + 1 if mark else 1}: not YAML: {problem}."
            ) from None
        found = list(self.checked(_File.model_validate, self.plain(root, ()) if root else {}, ()))
        if not found:
            self.stop_if_wrong()
        file = found[0]
        values: dict[str, Sequence[DatedValue]] = {}
        if file.based_on in SHIPPED:
            values |= shipped(file.based_on).values
        elif file.based_on is not None:
            self.wrong(("based_on",), f"must be one of {', '.join(SHIPPED)}")
            self.stop_if_wrong()
        for name, given in file.values.items():
            if name in VALUES:
                values[name] = self.dated(name, given)
            else:
                self.wrong(("values", name), f"is not a tariff value{hint(name, VALUES)}")
        halves = (name for names in _TOGETHER if values.keys() & names for name in names)
        for name in (name for name in (*REQUIRED, *halves) if name not in values):
            self.wrong(("values", name), "is missing")
        self.stop_if_wrong()
        ordered = {name: values[name] for name in VALUES if name in values}
        tariff = Tariff(file.name, ordered, self.text)
        self.check_together(tariff)
        self.stop_if_wrong()
        return tariff


@cache
def parse_tariff(text: str, label: str = "the tariff") -> Tariff:
    return _Reader(text, label).tariff()


def shipped(name: str = "rge") -> Tariff:
    return parse_tariff((files(__package__) / f"{name}.yaml").read_text("utf-8"), f"{name}.yaml")


def load_tariff(path: Path | None, *, require_filed: bool = False) -> Tariff:
    """A file, a shipped tariff by its name, or by default the shipped RG&E one."""
    if path is None or (str(path) in SHIPPED and not path.exists()):
        tariff = shipped(str(path or "rge"))
    else:
        try:
            raw = path.read_bytes()
            text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        except OSError as error:
            raise BadInputError(f"The tariff {path} cannot be read: {error.strerror}.") from None
        except UnicodeDecodeError:
            raise BadInputError(f"The tariff {path} is not UTF-8; save it as UTF-8.") from None
        tariff = parse_tariff(text, str(path))
    if require_filed:
        check_filed(tariff)
    return tariff


def check_filed(tariff: Tariff) -> None:
    if assumed := tariff.assumptions:
        raise BadInputError(
            f"CITYGATE_REQUIRE_FILED_TARIFF is set, but the tariff still has assumed values: "
            f"{', '.join(assumed)}. `citygate tariff show` explains each."
        )


def check_in_force(tariff: Tariff, first_gas_day: date) -> None:
    if first_gas_day < tariff.start:
        raise BadInputError(
            f"The books start on {first_gas_day}, but the tariff is in force only from "
            f"{tariff.start}. Start them later, or use a tariff that covers those days."
        )
