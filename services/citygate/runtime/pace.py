"""Long work shares its event loop with live input, which must not wait for it to end."""

import asyncio
import time

_LIVE_SECONDS = 0.5
_SPELL_SECONDS = 0.004


class Pace:
    def __init__(self) -> None:
        self._live_until = self._rested_at = 0.0

    @property
    def is_live(self) -> bool:
        return time.monotonic() < self._live_until

    def note_live_input(self) -> None:
        self._live_until = time.monotonic() + _LIVE_SECONDS

    def begin(self) -> None:
        self._rested_at = time.monotonic()

    async def rest(self) -> None:
        """While input is live, rest for as long as the work since the last rest took."""
        if (worked := time.monotonic() - self._rested_at) > _SPELL_SECONDS:
            await asyncio.sleep(worked * self.is_live)
            self.begin()
