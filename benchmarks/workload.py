"""A made-up utility of any size from January 2024, with one Type II day."""

import csv
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from itertools import chain
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

from citygate.rules.calendar import DAY, days_from, month_of
from citygate.tariffs.loading import shipped
from citygate_contracts import INPUTS

FIRST = date(2024, 1, 1)
HOUR = timedelta(hours=1)
Message = tuple[str, dict[str, Any]]


class Read(NamedTuple):
    service_point_id: str
    gas_day: str
    quantity: str
    unit: str
    heat_factor: str
    received_at: str

    def json(self) -> str:
        heat = self.heat_factor and f'"heat_factor":"{self.heat_factor}",'
        return (
            f'{{"service_point_id":"{self.service_point_id}","gas_day":"{self.gas_day}",'
            f'"quantity":"{self.quantity}","unit":"{self.unit}",{heat}'
            f'"received_at":"{self.received_at}"}}'
        )


def point_id(number: int) -> str:
    return f"{number:08}"


def millitherms(number: int, day: date) -> int:
    """Nearly all different, so that no cache flatters a figure."""
    size = 40_000 + number * 7919 % 900_000
    return size * (9000 + (number * 31 + day.toordinal() * 1709) % 2001) // 10_000


def thousandths(count: int) -> str:
    return f"{count // 1000}.{count % 1000:03}"


@dataclass(frozen=True)
class Workload:
    points: int
    days: int = 31
    history_days: int = 0
    missing_every: int = 100
    """On the days in the books, one read in this many never comes."""
    by_point: bool = False
    """Each point's days come together, as from a meter-data system's export."""
    accounts: int = 50
    feed: str = "meter-reads"
    """Or `interval-reads` or `register-reads`, which come every hour."""
    always_short: bool = False
    """Every account is cashed out on every day."""

    def account_id(self, number: int) -> str:
        return f"ESCO-{number % self.accounts:02}"

    @property
    def last(self) -> date:
        return FIRST + DAY * (self.days - 1)

    @property
    def ofo_day(self) -> date:
        return min(date(2024, 1, 17), self.last)

    @property
    def closes_at(self) -> datetime:
        whole_month = self.days == 31
        return shipped().month_end_at("2024-01") if whole_month else shipped().booked_at(self.last)

    def unit_of(self, number: int, day: date) -> tuple[str, str]:
        """Half of each account's points are in Ccf, with their zone's heat factor of the day."""
        if number // self.accounts % 2:
            return "ccf", f"1.0{20 + (number % 7 * 3 + day.day) % 20}"
        return "therm", ""

    def reads_of(self, day: date) -> Iterator[Read]:
        first_in, text = shipped().starts_at(day + DAY), day.isoformat()
        received = [(first_in + timedelta(seconds=n)).isoformat() for n in range(3600)]
        count = self.points // self.missing_every if day >= FIRST else 0
        missing = set(Random(text).sample(range(self.points), count))
        for number in range(self.points):
            if number not in missing:
                quantity, unit = thousandths(millitherms(number, day)), self.unit_of(number, day)
                yield Read(point_id(number), text, quantity, *unit, received[number % 3600])

    def reads(self) -> Iterator[Read]:
        days = map(self.reads_of, days_from(FIRST - DAY * self.history_days, self.last))
        reads = chain.from_iterable(days)
        return iter(sorted(reads)) if self.by_point else reads

    def hour(self, number: int) -> Iterator[tuple[str, str]]:
        """Each point's message of an hour, counted from the start of the books."""
        start = shipped().starts_at(FIRST) + number * HOUR
        day, end = shipped().gas_day_at(start), (start + HOUR).isoformat()
        times = f'"start":"{start.isoformat()}","end":"{end}"'
        came = start + HOUR * (self.feed == "interval-reads")
        received = [(came + timedelta(seconds=n)).isoformat() for n in range(300)]
        for point in range(self.points):
            unit, heat = self.unit_of(point, day)
            if self.feed == "interval-reads":
                used = millitherms(point + number % 24, day) // 24
                own = f'{times},"quantity":"{thousandths(used)}"'
            else:
                # On five dials, so the largest meters roll over about every hundred days.
                shown = (point * 7_654_321 + millitherms(point, FIRST) // 24 * number) % 10**8
                own = f'"read_at":"{start.isoformat()}","register":"{thousandths(shown)}","dials":5'
            yield (
                point_id(point),
                (
                    f'{{"service_point_id":"{point_id(point)}",{own},"unit":"{unit}",'
                    + (heat and f'"heat_factor":"{heat}",')
                    + f'"received_at":"{received[point % 300]}"}}'
                ),
            )

    @property
    def hours(self) -> int:
        """How many hourly messages a point sends."""
        seconds = shipped().starts_at(self.last + DAY) - shipped().starts_at(FIRST)
        return seconds // HOUR + (self.feed == "register-reads")

    def messages(self) -> Iterator[tuple[str, str]]:
        """The key and the value of each, on the feed's topic."""
        if self.feed == "meter-reads":
            return ((read.service_point_id, read.json()) for read in self.reads())
        return chain.from_iterable(map(self.hour, range(self.hours)))

    def total_millitherms(self) -> int:
        therms = (Decimal(read.quantity) * Decimal(read.heat_factor or 1) for read in self.reads())
        return sum(int((each * 1000).to_integral_value(ROUND_HALF_UP)) for each in therms)

    def roster(self) -> Iterator[dict[str, Any]]:
        for number in range(self.points):
            row = {"service_point_id": point_id(number), "start": "2023-06-01"}
            kind = {"service_class": 7 if number % 11 == 0 else 3, "transition_surcharge": True}
            yield row | kind | {"account_id": self.account_id(number)}

    def other_facts(self) -> Iterator[Message]:
        yield from (("enrollments", row) for row in self.roster())
        usual_dth = self.points // self.accounts * 49
        for day in days_from(FIRST, self.last):
            for number in range(self.accounts):
                share = (78 if day.day % 5 == 2 else 97) + (number * 13 + day.day * 7) % 9
                share //= 4 if self.always_short else 1
                row = {
                    "account_id": self.account_id(number),
                    "gas_day": str(day),
                    "citygate": "north",
                }
                yield "nominations", row | {"quantity": usual_dth * share // 100, "unit": "dth"}
            for index, dollars in (("niagara", 4), ("dominion_south", 3)):
                quotes = {"midpoint": f"{dollars}.{day.day:02}", "low": "2.5", "high": "5.5"}
                yield "index-prices", {"index": index, "flow_start": str(day), **quotes}
        days = dict.fromkeys(("first_gas_day", "last_gas_day"), str(self.ofo_day))
        yield "ofo-notices", {"notice_id": "OFO-1", "type": "II", **days}
        for name in ("balancing-costs", "transition-costs", "capacity-customers"):
            example = INPUTS[name].model.model_json_schema()["examples"][0]
            for month in sorted(set(map(month_of, days_from(FIRST, self.last)))):
                yield name, example | {"month": month}

    def write_folder(self, folder: Path) -> None:
        tables: dict[str, list[dict[str, Any]]] = {}
        for name, row in self.other_facts():
            tables.setdefault(name, []).append(row)
        for name, rows in tables.items():
            with (folder / f"{name}.csv").open("w", newline="") as file:
                writer = csv.DictWriter(file, rows[0])
                writer.writeheader()
                writer.writerows(rows)
        with (folder / "meter-reads.csv").open("w") as file:
            file.writelines(f"{','.join(row)}\n" for row in chain([Read._fields], self.reads()))
