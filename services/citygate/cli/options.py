"""Flags that several commands share, and how their text is read."""

import re
from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from citygate.errors import BadInputError


def _flag(name: str, metavar: str, about: str) -> typer.models.OptionInfo:
    variable = f"CITYGATE_{name.upper().replace('-', '_')}"
    option: typer.models.OptionInfo = typer.Option(
        f"--{name}", metavar=metavar, help=f"{about} Also {variable}.", show_default=False
    )
    return option


KafkaOption = Annotated[str | None, _flag("kafka", "HOST:PORT", "Bootstrap servers.")]
RedisOption = Annotated[str | None, _flag("redis", "URL", "The Redis store.")]
TariffOption = Annotated[Path | None, _flag("tariff", "FILE", "A tariff file or shipped name.")]
FirstGasDayOption = Annotated[str | None, _flag("first-gas-day", "DAY", "Where the books start.")]
ClockOption = Annotated[str | None, _flag("clock", "wall|manual", "`manual` is for replays.")]
HttpPortOption = Annotated[
    int | None, _flag("http-port", "N", "For the console and health checks.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]


def parse_day(text: str) -> date:
    try:
        if re.fullmatch(r"(19|2\d)\d\d-\d\d-\d\d", text):
            return date.fromisoformat(text)
    except ValueError:
        pass
    raise BadInputError(f'"{text}" is not a gas day; write it like 2022-12-23.')


def parse_month(text: str) -> str:
    if not re.fullmatch(r"(19|2\d)\d\d-(0[1-9]|1[0-2])", text):
        raise BadInputError(f'"{text}" is not a month; write it like 2022-12.')
    return text


def parse_instant(text: str) -> datetime:
    try:
        instant = datetime.fromisoformat(text)
    except ValueError:
        instant = None
    if instant is None or instant.utcoffset() is None or not 1900 <= instant.year < 3000:
        raise BadInputError(
            f'"{text}" is not an instant with an offset; write it like 2022-12-24T14:00:00-05:00.'
        )
    return instant
