"""Counts and lists in words. The command line can import it at no cost."""

from collections.abc import Sequence


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def listed(names: Sequence[str], count: int | None = None) -> str:
    """The first few of `count` things."""
    shown = names[:5]
    more = (len(names) if count is None else count) - len(shown)
    return ", ".join(shown) + (f" and {more:,} more" if more > 0 else "")
