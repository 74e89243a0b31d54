"""File names for statements, whatever an account is called."""

import re
from collections.abc import Iterable
from hashlib import sha256


def file_stem(month: str, account_id: str, accounts: Iterable[str] = ()) -> str:
    """The id itself where that is safe and, among `accounts`, unique even without its case."""
    slug = re.sub(r"[^A-Za-z0-9_-]+", "_", account_id)[:64]
    twins = any(each != account_id and each.lower() == account_id.lower() for each in accounts)
    if slug != account_id or twins:
        slug += "." + sha256(account_id.encode()).hexdigest()[:16]
    return f"statement-{month}-{slug}"
