"""Gas balancing settlement in real time. docs/python.md describes the names exported here."""

from typing import TYPE_CHECKING

__all__ = ["Settlement", "load_tariff", "settle"]

if TYPE_CHECKING:
    from citygate.api import Settlement, load_tariff, settle
else:
    # Every command imports this package, and most of them need none of what the API loads.
    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from citygate import api

        return getattr(api, name)

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
