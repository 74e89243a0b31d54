"""A month's facts straight from the input topics, as `settle` would have them from files."""

from dataclasses import replace
from datetime import date

from citygate.messaging.gaps import check_nothing_lost
from citygate.messaging.kafka import Kafka
from citygate.operations.replay import Progress, replay
from citygate.points.derived_reads import reading_months
from citygate.rules.calendar import DAY, first_day, last_day, month_of
from citygate.rules.facts import Facts
from citygate.rules.month import MonthFacts
from citygate.rules.tariff import Tariff
from citygate_contracts import INPUTS, Fact, inputs

_TOPICS = [kind.topic for kind in INPUTS.values()]
_FEW_RECORDS = 500_000
"""So many are read once and kept. More are read again for each month, and only its own are kept."""


def _day_of(fact: Fact, tariff: Tariff) -> date | None:
    if isinstance(fact, inputs.MeterReadKey | inputs.NominationKey):
        return fact.gas_day
    return tariff.gas_day_at(fact.start) if isinstance(fact, inputs.IntervalReadKey) else None


class TopicFacts:
    def __init__(self, kafka: Kafka, progress: Progress) -> None:
        self._kafka, self._progress = kafka, progress
        self._everything: Facts | None = None

    async def _read(self, month: str, tariff: Tariff) -> Facts:
        ends, facts = await self._kafka.ends(_TOPICS), Facts(tariff)
        await check_nothing_lost(self._kafka, ends)
        few = sum(ends.values()) <= _FEW_RECORDS
        # Two weeks more, for the like day before the oldest one and the intervals that run into it.
        first, last = first_day(month) - DAY * (tariff.reach_days + 16), last_day(month)
        months = reading_months(first, last)

        def bears_on_it(fact: Fact) -> bool:
            if isinstance(fact, inputs.RegisterReadKey):
                return month_of(tariff.gas_day_at(fact.read_at)) in months
            return first <= (_day_of(fact, tariff) or first) <= last

        async for batch in replay(self._kafka, ends, self._progress, "Reading the topics"):
            for fact, stamp in batch.facts():
                if few or bears_on_it(fact):
                    facts.add(batch.name, fact, stamp)
        self._everything = facts if few else None
        return facts

    async def month_like(self, stored: MonthFacts) -> MonthFacts:
        """With the same clock, tariff and trade decisions, and with the same days held."""
        facts = self._everything or await self._read(stored.month, stored.books.tariff)
        whole = facts.month(stored.month, stored.books)
        reference = replace(whole.reference, uncounted=stored.reference.uncounted)
        return replace(whole, reference=reference, decisions=stored.decisions, trades={})
