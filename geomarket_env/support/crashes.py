"""Naming the code that takes a command's own process down, when nothing in it can still speak."""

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
    """A second, tiny process. It starts only inside `on_call`, and only once it is `summon`ed."""

    def __init__(self) -> None:
        self._ending: ExitStack | None = None
        self._process: subprocess.Popen[bytes] | None = None

    @contextmanager
    def on_call(self) -> Iterator[None]:
        try:
            with ExitStack() as self._ending:
                yield
        finally:
            self._ending = self._process = None

    def summon(self) -> None:
        """Code of the user's is about to run."""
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
