"""What every local server does: hold its directory, start, be waited for, and stop."""

import fcntl
import time
from abc import ABC, abstractmethod
from pathlib import Path
from typing import ClassVar, Self, TextIO

from citygate.errors import BadInputError, CitygateError
from citygate.local.ports import require_free
from citygate.local.processes import Process

START_SECONDS = 180
_STOP_SECONDS = 15


def claim(data_dir: Path) -> TextIO:
    """The directory is ours until the returned file is closed, or this process dies."""
    try:
        data_dir.mkdir(parents=True, exist_ok=True)
        lock = (data_dir / "lock").open("a")
    except OSError as error:
        raise BadInputError(
            f"{data_dir} cannot hold data ({error.strerror}); choose another --data-dir."
        ) from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        lock.close()
        raise CitygateError(
            f"Another system is using {data_dir}; stop it, or choose another --data-dir."
        ) from None
    return lock


class LocalServer(ABC):
    name: ClassVar[str]
    port_flag: ClassVar[str]

    def __init__(self, data_dir: Path | str, port: int) -> None:
        self.data_dir = Path(data_dir).absolute()
        self.port = port
        self.log = self.data_dir / f"{self.name.lower()}.log"
        self._process: Process | None = None
        self._claim: TextIO | None = None

    @abstractmethod
    def _spawn(self) -> Process: ...

    @abstractmethod
    def _serves(self, process: Process) -> bool: ...

    @property
    def _launched(self) -> Process:
        if self._process is None:
            raise CitygateError(f"{self.name} has not been started.")
        return self._process

    @property
    def pid(self) -> int:
        return self._launched.pid

    @property
    def alive(self) -> bool:
        return self._process is not None and self._process.alive

    def start(self) -> None:
        """Returns once it serves. After `stop` or `kill` it starts again on the same data."""
        self.launch()
        self.wait_until_serving()

    def launch(self) -> None:
        """The first half of `start`, so that several servers can come up side by side."""
        if self.alive:
            return
        self._claim = self._claim or claim(self.data_dir)
        try:
            require_free(self.port, self.port_flag)
            self._process = self._spawn()
        except BaseException:
            self.kill()
            raise

    def wait_until_serving(self) -> None:
        process, deadline = self._launched, time.monotonic() + START_SECONDS
        try:
            while not self._serves(process):
                if process.ends_within(0.02):
                    raise self._failure(process)
                if time.monotonic() > deadline:
                    raise CitygateError(
                        f"{self.name} did not answer within {START_SECONDS} s; see {self.log}."
                    )
        except BaseException:
            self.kill()
            raise

    def _failure(self, process: Process) -> CitygateError:
        return CitygateError(f"{self.name} did not start: {process.last_words()} (see {self.log}).")

    def stop(self) -> None:
        try:
            if self._process:
                self._process.stop(_STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        """SIGKILL, as in a crash."""
        if self._process:
            self._process.kill()
        if self._claim:
            self._claim.close()
            self._claim = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
