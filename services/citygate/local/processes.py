"""Child processes that miss the terminal's Ctrl-C and never outlive their parent."""

import os
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

# Asks Linux for SIGKILL when the parent goes (PR_SET_PDEATHSIG), then becomes the command.
# A `preexec_fn` could do the same, but may deadlock in a parent that has threads.
_TIE_TO_PARENT = """
import ctypes, os, sys
ctypes.CDLL(None).prctl(1, 9, 0, 0, 0)
if os.getppid() == int(sys.argv[1]):
    try:
        os.execvp(sys.argv[2], sys.argv[2:])
    except OSError as error:
        sys.exit(f"{sys.argv[2]}: {error.strerror}")
"""


class Process:
    """A running command, with its output appended to `log`."""

    def __init__(
        self, command: Sequence[str], *, cwd: Path, log: Path, env: Mapping[str, str] | None = None
    ) -> None:
        if sys.platform == "linux":
            tie = [sys.executable, "-I", "-S", "-c", _TIE_TO_PARENT, str(os.getpid())]
            command = [*tie, *command]
        self._log = log
        self._log_start = log.stat().st_size if log.exists() else 0
        self._ended = threading.Event()
        spawned: queue.SimpleQueue[subprocess.Popen[bytes] | Exception] = queue.SimpleQueue()

        def keep() -> None:
            # To Linux the parent is the spawning thread, so this one lasts as long as the child.
            try:
                with log.open("ab") as output:
                    child = subprocess.Popen(
                        command,
                        cwd=cwd,
                        env=env,
                        stdin=subprocess.DEVNULL,
                        stdout=output,
                        stderr=output,
                        start_new_session=True,
                    )
            except Exception as error:
                spawned.put(error)
                return
            spawned.put(child)
            child.wait()
            self._ended.set()

        threading.Thread(target=keep, daemon=True, name=log.stem).start()
        if isinstance(child := spawned.get(), Exception):
            raise child
        self._child = child
        self.pid = child.pid

    @property
    def alive(self) -> bool:
        return not self._ended.is_set()

    def ends_within(self, seconds: float) -> bool:
        return self._ended.wait(seconds)

    def succeeds(self, seconds: float) -> bool:
        """Waits for a command that ends by itself, and kills one that takes too long."""
        try:
            return self.ends_within(seconds) and self._child.returncode == 0
        finally:
            self.kill()

    def stop(self, patience_seconds: float) -> None:
        try:
            self._send(signal.SIGTERM)
            # A frozen process sees no SIGTERM until it is resumed.
            self._send(signal.SIGCONT)
            self.ends_within(patience_seconds)
        finally:
            self.kill()

    def kill(self) -> None:
        self._send(signal.SIGKILL)
        self._ended.wait()

    def _send(self, number: int) -> None:
        """To its whole group, since Redis forks to rewrite its append-only file."""
        if self.alive:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self.pid, number)

    def output(self) -> str:
        with self._log.open("rb") as log:
            log.seek(self._log_start)
            return log.read().decode(errors="replace")

    def last_words(self) -> str:
        """The last line that it logged, leaving out the frames of a Java stack trace."""
        lines = self.output().splitlines()
        said = [line for line in lines if line.strip() and not line.startswith("\t")]
        return said[-1].strip().rstrip(".") if said else "it logged nothing"
