"""What a column that holds no field may yet say of its row, going by its header."""

import re
from functools import lru_cache
from typing import Literal

from citygate.files.formats.cells import words_of

Role = Literal[
    "estimated",
    "actual",
    "status",
    "kind",
    "wanted",
    "unwanted",
    "direction",
    "currency",
    "unit",
    "start",
    "end",
    "length",
    "heat_factor",
    "multiplier",
    "cycle",
    "remark",
]
"""`kind` is a status that may also be something else; `wanted` and `unwanted` are yes or no."""

READS = ("meter-reads", "interval-reads", "register-reads")
PRICED = ("index-prices", "pipeline-penalties", "balancing-costs", "transition-costs")
SPANS = {
    "meter-reads": ("gas_day", ""),
    "nominations": ("gas_day", ""),
    "interval-reads": ("start", "end"),
    "enrollments": ("start", "end"),
    "ofo-notices": ("first_gas_day", "last_gas_day"),
    "index-prices": ("flow_start", "flow_end"),
    "waivers": ("gas_day", ""),
}
"""By input, the fields in which a row starts and ends. With no end, it covers one gas day."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


_OTHER_TOPIC = _set(
    "cost costs charge charges payment paid due weather temp temperature hdd cdd degree wind tax "
    "credit battery signal"
)
_LABELS = _set("name address street city zip phone email")
_STAMPS = _set(
    "updated update modified changed posted posting post created exported export printed issued "
    "downloaded generated retrieved extracted loaded run next response rsp"
)
_BOOKKEEPING = _set("note notes comment comments remark remarks row line record file batch id")
_FLAG = _set("is was flag flg ind indicator read reading y n yn yes no or value usage data code")
_ESTIMATED = _set("estimated estimate est estimation estimates")
_ACTUAL = _set("actual act")
_STATUS = _set("status stat sts disposition quality qual validity validation outcome")
_ABOUT_A_STATUS = _set("date time dt by reason note notes comment comments")
_KIND = _set("approval type code flag method kind basis action result state ind indicator source")
_WANTED = _set("active approved confirmed accepted valid validated enrolled")
_UNWANTED = _ESTIMATED | _set(
    "rejected cancelled canceled cancel withdrawn inactive suspect missing invalid forecast "
    "interpolated substituted superseded rescinded lifted terminated dropped void deleted"
)
_END = _set(
    "end ends ending ended thru through until till til to stop stops stopped finish expire expires "
    "expired expiry expiration exp term terminate terminated terminates termination cancel "
    "cancelled canceled cancellation drop dropped discontinue discontinued disconnect disconnected "
    "disconnection close closed closing lift lifted rescinded off out exit inactive deactivated "
    "deactivation removed removal last final period range dates span deenrollment deenroll "
    "unenrollment unenroll disenrollment withdrawal leave"
)
_START = _set(
    "start starts starting begin begins beginning beg first from since previous prev prior"
)
_LENGTH = _set("days dos duration length months weeks nights frequency granularity resolution")
_HEAT = _set("btu heat heating calorific cv hv hhv ghv conversion")
_RUN_TOGETHER = re.compile(
    r"(is(?=est|act))?(?!(?:update|validate|holidays|weekdays)$)(\w{3,}?)"
    r"(flag|date|code|status|days|type|desc|currency|direction)?"
)
CONTRACT = _set("contract k agreement package pkg upstream up party counterparty pipeline deal")


@lru_cache(maxsize=4096)
def words_in(header: str) -> frozenset[str]:
    """With those that are run together, as in NOMSTATUS."""
    matches = ((word, _RUN_TOGETHER.fullmatch(word)) for word in words_of(header))
    parts = (match.groups() if match else (word,) for word, match in matches)
    return frozenset(part for each in parts for part in each if part)


def is_a_stamp(header: str) -> bool:
    """It says when the row was written."""
    return not _STAMPS.isdisjoint(words_in(header))


def is_ordinary(header: str) -> bool:
    """It cannot tell one meter's read from another's."""
    words = words_in(header)
    return bool(words & (_OTHER_TOPIC | _LABELS | _STAMPS | _BOOKKEEPING)) and not words & _set(
        "meter channel register serial device"
    )


def _role_in_reads(kind: str, words: frozenset[str]) -> Role | None:
    own = words - _FLAG
    if own & _ESTIMATED and own <= _ESTIMATED:
        return "estimated"
    if own and own <= _ACTUAL:
        return "actual"
    if own and own <= _ESTIMATED | _ACTUAL | {"a", "e"}:
        return "status"
    if words & {"read", "reading"} and words & {"type", "code"} and "cycle" not in words:
        return "status"
    if kind == "register-reads" and words & {"multiplier", "mult", "constant"}:
        return "multiplier"
    return None


def _is_direction(kind: str, words: frozenset[str]) -> bool:
    if words & {"direction", "dir"}:
        return kind in (*READS, "nominations", "ofo-notices")
    if "flow" in words and words & {"ind", "indicator", "type", "code", "desc"}:
        return kind in (*READS, "nominations")
    both_ways = words & {"rec", "rcpt", "receipt", "r"} and words & {"del", "dlvy", "delivery", "d"}
    sides = len(words & _set("buy sell purchase sale inj injection wd withdrawal in out"))
    return kind == "nominations" and (bool(both_ways) or sides > 1)


def _role_in_time(kind: str, words: frozenset[str]) -> Role | None:
    if kind not in SPANS or words & _STAMPS:
        return None
    if not SPANS[kind][1] and words & {"contract", "agreement", "enrollment"}:
        return None
    counts_days = "day" in words and words & {"count", "cnt", "no", "num", "number"}
    if words & _LENGTH or counts_days or (kind == "interval-reads" and words & {"minutes", "mins"}):
        return "length"
    if words & _END and not (
        "last" in words and words & {"bill", "billed", "read"} and SPANS[kind][1]
    ):
        return "end"
    return "start" if words & _START else None


def role_of(kind: str, header: str) -> Role | None:
    """None for what is plainly about something else. Any other column is at least a remark."""
    words = words_in(header)
    if kind in PRICED and words & {"currency", "ccy", "curr", "cur", "crncy"}:
        return "currency"
    if words & _OTHER_TOPIC:
        return None
    if kind in READS and (role := _role_in_reads(kind, words)):
        return role
    if _is_direction(kind, words):
        return "direction"
    if words & _STATUS and not words & _ABOUT_A_STATUS:
        return "status"
    if words & _HEAT or ("factor" in words and words & {"therm", "energy"}):
        return "heat_factor"
    if kind == "nominations" and words & {"cycle", "cyc"}:
        return "cycle"
    if role := _role_in_time(kind, words):
        return role
    if words & (_WANTED | _UNWANTED):
        return "wanted" if words & _WANTED else "unwanted"
    if words & _KIND:
        return "kind"
    return None if words & _LABELS else "remark"


def is_yes_or_no(header: str) -> bool:
    """Whether 1 and 0 under it can be nothing but yes and no."""
    return words_in(header) - _FLAG <= _WANTED | _UNWANTED


def says_no(header: str) -> bool:
    """Whether a yes under it disowns the row, as under "Terminated"."""
    return not _UNWANTED.isdisjoint(words_in(header))
