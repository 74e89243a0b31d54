"""Format 1, as released. If one of these must change, the store needs a migration."""

import msgspec

from citygate.rules.reads import Measure
from citygate.rules.roster import Membership
from citygate.rules.versions import Version
from citygate.store.connection import shard_key
from citygate.store.pages import Section
from citygate.store.shards import ENROLLMENTS, READS, shard_of
from citygate.tariffs.loading import SHIPPED, shipped


def stored(*versions):
    return msgspec.msgpack.encode(versions)


def test_stored_reads_and_enrollments_still_open():
    plain, volume = [1500, 7, 2, 9], [[1037, "1", "ccf", "1.037"], 7, 2, 10, 99, 3, 2]
    assert READS.decode(stored(plain, volume)) == (
        Version(value=1500, timestamp=7, partition=2, offset=9),
        Version(Measure(1037, "1", "ccf", "1.037"), 7, 2, 10, received=99, slot=3, revision=2),
    )
    (row,) = ENROLLMENTS.decode(stored([["A", 7, True], 7, 0, 0, 0, 738_000]))
    assert row.value == Membership(account_id="A", service_class=7, transition_surcharge=True)


def test_a_stored_page_still_opens():
    page = bytes.fromhex("19000000f00a3030370a3030380a009194cd05dc0702099194cd05dc07020a")
    assert Section(READS, "", None).take([b"pages", b"1", b"bytes", b"25", b"0", page]) == {
        "007": (Version(1500, 7, 2, 9),),
        "008": (Version(1500, 7, 2, 10),),
    }


def test_points_and_tariffs_keep_their_places():
    assert shard_key("p.", shard_of("0020011", 16), 16) == "citygate:p.:{s14.41}"
    assert [shipped(name).fingerprint for name in SHIPPED] == [
        "0dd3babf1327b695",
        "8e9dbcef8f642f90",
        "641eaa2b61e78f42",
        "86d002d0e6e92d72",
        "d4988deac35d31cb",
        "fd15a74fa62c2021",
    ]
