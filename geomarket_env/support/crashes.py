"""Naming the user's code that crashed a command, when the crashed process cannot do so itself."""

import faulthandler
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from geomarket_env.support.words import printable

# It reads notes until its parent is gone, and prints the last.
_WITNESS = """
import sys
note = b""
for note in sys.stdin.buffer:
    pass
if note.strip():
    sys.stderr.write("geomarket: the process crashed or was killed while " + note.decode())
"""


class Witness:
    """A tiny second process, which prints what was running if the command's process dies.

    It starts only inside `on_call`, and only once `summon` has been called.
    """

    def __init__(self) -> None:
        self._ending: ExitStack | None = None
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def on_call(self) -> Iterator[None]:
        """Allow the second process to start within this block, and stop it at the end."""
        try:
            with ExitStack() as self._ending:
                yield
        finally:
            self._ending = self._process = None

    def summon(self) -> None:
        """Start the second process, if that is allowed, since a user's code is about to run."""
        if self._ending is None or self._process:
            return
        with suppress(OSError, RuntimeError):  # The command works without one.
            command = [sys.executable, "-I", "-S", "-c", _WITNESS]
            process = subprocess.Popen(
                command, 0, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
            )
            self._process = self._ending.enter_context(process)
            self._ending.callback(process.kill)
            if not faulthandler.is_enabled():  # It gives the line of a segmentation fault.
                faulthandler.enable(2)
                self._ending.callback(faulthandler.disable)

    @contextmanager
    def watching(self, suspect: str) -> Iterator[None]:
        """Have `suspect` reported as the cause if this process dies within the block."""
        self._note(suspect)
        try:
            yield
        finally:
            self._note("")

    def _note(self, text: str) -> None:
        if self._process and self._process.stdin:
            with suppress(OSError):
                self._process.stdin.write(f"{printable(text)}\n".encode())


witness = Witness()
