"""What a what-if supposes."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import get_args

from citygate.errors import BadInputError
from citygate.reports.settled import gas_day_of
from citygate.rules.calendar import DAY
from citygate.rules.reference import Reference
from citygate.rules.tariff import Tariff
from citygate.rules.terms import NoticeField
from citygate.tariffs.loading import load_tariff
from citygate_contracts import InvalidMessageError, Nomination, OfoNotice
from citygate_contracts.fields import EnergyUnit
from citygate_contracts.parsing import validate

_SUPPOSED = "what-if"


@dataclass(frozen=True)
class Scenario:
    month: str
    day: date | None = None
    account_id: str | None = None
    """Whose lines are compared; by default every account's."""
    nomination: Nomination | None = None
    """In place of all that its account nominated for its day."""
    notices: list[OfoNotice] | None = None
    """In place of those that cover the day."""
    tariff: Tariff | None = None


def scenario_from(
    period: str,
    account_id: str | None,
    quantity: str | None,
    unit: str | None,
    ofo: str | None,
    direction: str | None,
    under: Path | None,
    tolerance: str | None = None,
    penalty_per_dth: str | None = None,
) -> Scenario:
    """From the flags of `citygate what-if`."""
    day, units = gas_day_of(period), get_args(EnergyUnit)
    unit, ofo = unit and unit.lower().removesuffix("s"), ofo and ofo.upper()
    is_ordered = ofo in ("I", "II")
    faults = {
        "Say what to suppose: --nomination, --ofo or --under.": not (quantity or ofo or under),
        "--nomination and --ofo need a gas day, such as 2022-12-23.": (quantity or ofo) and not day,
        "--under needs a month, such as 2022-12.": under and day,
        "--nomination needs --account.": quantity and not account_id,
        f"--nomination needs --unit, one of {', '.join(units)}.": quantity and unit not in units,
        "--unit goes with --nomination.": unit and not quantity,
        "--ofo must be I, II or none.": ofo not in (None, "I", "II", "NONE"),
        "--direction goes with --ofo I or --ofo II.": direction and not is_ordered,
        "--tolerance goes with --ofo I or --ofo II.": tolerance and not is_ordered,
        "--penalty-per-dth goes with --ofo I or --ofo II.": penalty_per_dth and not is_ordered,
    }
    if found := [sentence for sentence, applies in faults.items() if applies]:
        raise BadInputError(found[0])
    nomination = {"account_id": account_id, "gas_day": day, "quantity": quantity, "unit": unit}
    days = {"first_gas_day": day, "last_gas_day": day}
    notice = {"notice_id": _SUPPOSED, "type": ofo, "direction": direction, **days}
    notice |= {"tolerance": tolerance, "penalty_per_dth": penalty_per_dth}
    try:
        return Scenario(
            period[:7],
            day,
            account_id,
            validate(Nomination, nomination | {"citygate": _SUPPOSED}) if quantity else None,
            [validate(OfoNotice, notice)] if is_ordered else [] if ofo else None,
            load_tariff(under) if under else None,
        )
    except InvalidMessageError as error:
        raise BadInputError(f"That cannot be supposed: {error}") from None


def _around(notice: OfoNotice, day: date) -> Iterator[OfoNotice]:
    """What is left of a notice without one day."""
    first, last = notice.first_gas_day, notice.last_gas_day or date.max
    for start, end in ((first, min(last, day - DAY)), (max(first, day + DAY), last)):
        if start <= end:
            yield notice.model_copy(update={"first_gas_day": start, "last_gas_day": end})


def check_notices(scenario: Scenario, tariff: Tariff) -> None:
    """A field that the tariff ignores would seem to make no difference."""
    for notice in scenario.notices or ():
        read = tariff.on(notice.first_gas_day).notice_fields
        for name in get_args(NoticeField):
            if getattr(notice, name) is not None and name not in read:
                raise BadInputError(
                    f"That cannot be supposed: this tariff does not let a notice set {name}."
                )


def altered(reference: Reference, scenario: Scenario) -> Reference:
    if new := scenario.nomination:
        others = [
            each
            for each in reference.nominations.get(new.gas_day, ())
            if each.account_id != new.account_id
        ]
        reference = replace(
            reference, nominations={**reference.nominations, new.gas_day: [*others, new]}
        )
    if scenario.day and scenario.notices is not None:
        notices = [part for each in reference.ofo_notices for part in _around(each, scenario.day)]
        reference = replace(reference, ofo_notices=notices + scenario.notices)
    return reference
