"""Which OFO notices bear on a day, an account and a direction."""

from collections.abc import Iterable
from datetime import date
from typing import get_args

from citygate.rules.terms import NoticeField, Terms
from citygate_contracts import OfoNotice
from citygate_contracts.fields import Direction, Regime


def notices_on(day: date, notices: Iterable[OfoNotice]) -> list[OfoNotice]:
    return [each for each in notices if each.first_gas_day <= day <= (each.last_gas_day or day)]


def notices_in_force(day: date, notices: Iterable[OfoNotice], terms: Terms) -> list[OfoNotice]:
    """The day's notices, without the fields that the tariff does not ask for."""
    unread = {name: None for name in get_args(NoticeField) if name not in terms.notice_fields}
    return [each.model_copy(update=unread) for each in notices_on(day, notices)]


def covering(
    notices: Iterable[OfoNotice], account_id: str, direction: Direction | None
) -> list[OfoNotice]:
    return [
        each
        for each in notices
        if each.account_id in (None, account_id) and each.direction in ("both", direction)
    ]


def regime_under(notices: Iterable[OfoNotice], direction: Direction | None) -> Regime:
    types = {notice.type for notice in notices if notice.direction in ("both", direction)}
    return "type_ii" if "II" in types else "type_i" if types else "normal"
