"""How figures and names are put to a person, wherever they are shown."""

import re
from datetime import datetime, tzinfo
from decimal import Decimal

from citygate.nouns import counted as counted
from citygate.nouns import listed as listed
from citygate.rules.amounts import plain
from citygate.rules.calendar import first_day
from citygate.rules.entries import Offer
from citygate_contracts import OfoNotice
from citygate_contracts.fields import Kind

KINDS: dict[Kind, str] = {
    "daily_cashout": "Daily cashout",
    "month_end_cashout": "Month-end cashout",
    "special_read_fee": "Special meter read fee",
    "pipeline_penalty": "Pipeline penalty",
    "balancing_charge": "Balancing charge",
    "transition_surcharge": "Transition cost surcharge",
    "ofo_penalty": "OFO penalty",
    "imbalance_charge": "Imbalance charge",
}
REGIMES = {"normal": "Normal", "type_i": "Type I OFO", "type_ii": "Type II OFO"}
TIER_BASES = {"usage": "adjusted usage", "deliveries": "deliveries"}
REJECTIONS = {
    "unknown_account": "an account is not known",
    "too_early": "trading opens once the month's last gas day is booked",
    "late": "it is past the trading deadline",
    "crosses_zero": "a balance would cross zero, or an account carried nothing",
}

_SPELLED = {
    "amr": "AMR",
    "anr": "ANR",
    "dth": "Dth",
    "ftnn": "FTNN",
    "ftnngss": "FTNNGSS",
    "gss": "GSS",
    "i": "I",
    "ii": "II",
    "ofo": "OFO",
}
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Free text from a feed may hold what steers a terminal or breaks a workbook."""
    return _UNPRINTABLE.sub(" ", text)


def label(name: str) -> str:
    """`type_ii_surplus.2` as "Type II surplus, tier 2"."""
    name, _, tier = name.partition(".")
    words = re.sub(r"\w+", lambda word: _SPELLED.get(word[0], word[0]), name.replace("_", " "))
    words = words.replace("month end", "month-end")
    return words[:1].upper() + words[1:] + (f", tier {tier}" if tier else "")


def number(value: Decimal | str) -> str:
    return f"{Decimal(plain(Decimal(value))):,f}"


def therms(value: Decimal | str) -> str:
    return f"{number(value)} therms"


def dollars(value: Decimal | str) -> str:
    """With every place that it has, and at least cents."""
    amount = Decimal(value)
    whole, _, places = f"{amount.copy_abs():,f}".partition(".")
    return f"{'-' * (amount < 0)}${whole}.{places:0<2}"


def payer(amount: Decimal | None) -> str:
    return "" if not amount else "ESCO pays" if amount > 0 else "Company pays"


def who_pays(amount: Decimal) -> str:
    return f"{payer(amount)} {dollars(abs(amount))}" if amount else "Nothing to pay"


def position(imbalance: Decimal | str) -> str:
    size = Decimal(imbalance)
    return f"{therms(abs(size))} {'surplus' if size > 0 else 'deficiency'}" if size else "balanced"


def month_name(month: str) -> str:
    return f"{first_day(month):%B %Y}"


def local_time(instant: datetime, zone: tzinfo) -> str:
    return f"{instant.astimezone(zone):%Y-%m-%d %H:%M %Z}"


def decision(status: str, reason: str | None) -> str:
    return f"{status}: {REJECTIONS[reason]}" if reason else status


def notice(ofo: OfoNotice) -> str:
    until = f"to {ofo.last_gas_day}" if ofo.last_gas_day else "until further notice"
    side = "" if ofo.direction == "both" else f", {ofo.direction} only"
    whose = f", for {ofo.account_id}" if ofo.account_id else ""
    return f"{ofo.notice_id}: Type {ofo.type}{side}{whose}, from {ofo.first_gas_day} {until}"


def offer(offer: Offer) -> str:
    parties = f"from {offer.seller_account_id} to {offer.buyer_account_id}"
    return f"{offer.offer_id}, {number(offer.quantity)} {offer.unit} {parties}"
