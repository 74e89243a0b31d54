"""A fast way in for enrollments, most of which differ in nothing but their point."""

from collections.abc import Sequence
from operator import attrgetter

import msgspec

from citygate.messaging.kafka import Record
from citygate.points.rows import Rows, add_row
from citygate.rules.roster import Membership, enrollment_of
from citygate.rules.versions import Version
from citygate.runtime.arrivals import written_at
from citygate_contracts import INPUTS, parse_fact
from citygate_contracts.fields import check_id
from citygate_contracts.inputs import EnrollmentKey

_MAX_BYTES = 2000
_decode = msgspec.json.Decoder(dict[str, str | int | bool | None]).decode


def pack_alike_enrollments(records: Sequence[Record], shards: Sequence[Rows]) -> list[Record]:
    """The contract checks each different set of terms once. Returns the records not filed."""
    today = written_at(min(records, key=attrgetter("timestamp"))).date()
    checked: dict[bytes, Version[Membership]] = {}
    others = []
    for record in records:
        raw = record.value or b""
        try:
            fields = _decode(raw if len(raw) <= _MAX_BYTES else b"")
            point = check_id(fields.pop("service_point_id", None))
            if not (alike := checked.get(terms := msgspec.json.encode(fields))):
                fact = parse_fact(
                    INPUTS["enrollments"], {**fields, "service_point_id": point}, today
                )
                assert isinstance(fact, EnrollmentKey)
                alike = checked[terms] = enrollment_of(fact, (0, 0, 0))
        except ValueError:
            others.append(record)
            continue
        version = msgspec.structs.replace(
            alike, timestamp=record.timestamp, partition=record.partition, offset=record.offset
        )
        add_row(shards, "", point, version)
    return others
