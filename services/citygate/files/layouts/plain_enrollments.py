"""The fast path for enrollments, of which there is one for each point."""

from collections.abc import Iterator

from msgspec.structs import replace

from citygate.files.formats.cells import Row
from citygate.files.layouts.plain_rows import PlainRows
from citygate.files.layouts.point_numbers import PointNumbers
from citygate.files.layouts.records import Records
from citygate.rules.facts import Facts
from citygate.rules.roster import Membership, enrollment_of
from citygate.rules.versions import Version
from citygate_contracts import Fact
from citygate_contracts.inputs import EnrollmentKey


def _version(fact: Fact) -> Version[Membership]:
    assert isinstance(fact, EnrollmentKey)
    return enrollment_of(fact, (0, 0, 0))


def add_enrollments(
    records: Records, points: PointNumbers, facts: Facts, number: int
) -> Iterator[Row]:
    """Adds each point's first enrollment, and yields the rows left for the general path."""
    for block in PlainRows(records, points, {}, _version):
        rows = zip(block.columns.lines, block.shapes, block.points, strict=True)
        for at, (line, shape, point) in enumerate(rows):
            if shape is None or point is None or point in facts.enrollments:
                yield block.row(at)
            else:
                facts.enrollments[point] = (replace(shape, partition=number, offset=line),)
                records.count += 1
