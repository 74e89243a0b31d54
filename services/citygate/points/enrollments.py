"""Storing enrollments in a shard."""

from collections.abc import Mapping
from typing import Any

from citygate.points.facts import Sections, merge_cells
from citygate.points.tallies import follow_enrollments
from citygate.rules.roster import Enrollments, accounts_named
from citygate.store.shards import ENROLLMENTS, EVERY_DAY, NEW_ACCOUNT, Shard


async def store_enrollments(shard: Shard, arrived: Sections[Any], *, bulk: bool) -> None:
    olds, changed = await merge_cells(shard, ENROLLMENTS, arrived)
    if not changed:
        return
    old, accounts = olds[""], shard.meta.accounts
    new: Mapping[str, Enrollments] = dict(changed[""])
    known = set(accounts)
    for point, rows in new.items():
        for step, named in ((1, rows), (-1, old.get(point, ()))):
            for account_id in accounts_named(named):
                if total := accounts.pop(account_id, 0) + step:
                    accounts[account_id] = total
    if known != accounts.keys():
        shard.unposted.add(EVERY_DAY if known - accounts.keys() else NEW_ACCOUNT)
    await follow_enrollments(shard, old, new)
    shard.meta.points += len(new.keys() - old.keys())
