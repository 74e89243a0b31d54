"""Limits on figures that valid facts combine to give.

Within them every quantity fits the store's 64 bits, and every sum of money the 28 digits that
decimals keep exactly. No real meter or cost comes near any of them.
"""

from citygate.rules.amounts import THERMS_PER_DTH
from citygate_contracts.fields import MAX_PRICE

MAX_DAILY_THERMS = 3 * 10**10
"""The most that a daily read can state: a thousand million Mcf, at the highest heat factor."""
MAX_RATE_PER_THERM = MAX_PRICE // THERMS_PER_DTH
MAX_POOL_MOVEMENT = 1000
"""How many times over the pool's usage can be believed to have grown since a like day."""
MAX_LISTED = 1000
"""Rows of one list in a ledger entry's working, so that the entry fits in a Kafka record."""
