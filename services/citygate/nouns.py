"""Counts in words. It imports nothing, so the command line can have it at no cost."""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
