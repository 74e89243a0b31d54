"""A month as somebody may see it: before a day begins, only the nominations that are theirs."""

from collections.abc import Callable
from dataclasses import replace

from msgspec.structs import replace as replace_fields

from citygate.rules.month import MonthFacts


def as_seen(facts: MonthFacts, sees: Callable[[str], bool] = lambda _: True) -> MonthFacts:
    """Such a day has only the accounts that have nominated for it. The others are not short yet.

    No figure of it then rests on a nomination that is hidden, so none can give one away.
    """
    books = facts.books
    ahead = [
        day
        for day in books.days_of(facts.month)
        if day in facts.tallies and not books.has_passed(books.tariff.starts_at(day))
    ]
    if not ahead:
        return facts
    tallies, nominations = dict(facts.tallies), dict(facts.reference.nominations)
    for day in ahead:
        nominations[day] = [each for each in nominations.get(day, ()) if sees(each.account_id)]
        named, tally = {each.account_id for each in nominations[day]}, tallies[day]
        rows = {name: row for name, row in tally.accounts.items() if name in named}
        tallies[day] = replace_fields(tally, accounts=rows)
    reference = replace(facts.reference, nominations=nominations)
    return replace(facts, tallies=tallies, reference=reference)
