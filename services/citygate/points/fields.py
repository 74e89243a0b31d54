"""A stored fact as the fields of a message, for a form to show."""

import json
from datetime import date
from typing import Any

from citygate.rules.amounts import from_millitherms, plain
from citygate.rules.intervals import Span
from citygate.rules.reads import Measure
from citygate.rules.registers import Dials
from citygate.rules.roster import Membership
from citygate.rules.versions import NEVER, ON_TIME, Version, instant_at


def _fields(value: Any) -> dict[str, Any]:
    match value:
        case str():
            fields: dict[str, Any] = json.loads(value)
            return fields
        case int():
            return {"quantity": plain(from_millitherms(value)), "unit": "therm"}
        case Measure():
            return {name: getattr(value, name) for name in ("quantity", "unit", "heat_factor")}
        case Span():
            return {"end": instant_at(value.end).isoformat(), **_fields(value.quantity)}
        case Dials():
            same = {name: getattr(value, name) for name in ("multiplier", "unit", "heat_factor")}
            return {"register": value.shown, "dials": value.digits or "", **same}
        case Membership():
            names = ("account_id", "service_class", "transition_surcharge", "default_daily_therms")
            end = date.fromordinal(value.end).isoformat() if value.end else ""
            return {"end": end} | {name: getattr(value, name) for name in names}
    return {}


def fields_of(version: Version[Any]) -> dict[str, Any]:
    """Of a service point's fact, without its key. Empty if it is void."""
    fields = {name: value for name, value in _fields(version.standing).items() if value != ""}
    if fields and version.received not in (ON_TIME, NEVER):
        fields["received_at"] = instant_at(version.received * 1_000_000).isoformat()
    return fields
