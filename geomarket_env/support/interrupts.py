"""Ctrl-C in the places where Python would lose it, and processes that must not be left behind."""

import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any


@contextmanager
def interrupts_deferred() -> Iterator[Callable[[], None]]:
    """Hold Ctrl-C back until the end, or until the function that this yields is called.

    An exception cannot leave a callback from C, such as LLVM makes, so there Python drops it.
    """
    handler = signal.getsignal(signal.SIGINT)
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield lambda: None
        return
    waiting: list[Any] = []

    def deliver() -> None:
        if waiting and threading.current_thread() is threading.main_thread():
            handler(*waiting.pop())

    signal.signal(signal.SIGINT, lambda *arguments: waiting.append(arguments))
    try:
        yield deliver
    finally:
        signal.signal(signal.SIGINT, handler)
        deliver()


def die_with(parent: int) -> None:
    """End this process soon after the process with the id `parent` ends, however that happens."""
    import psutil  # Only worker processes need it.

    def wait_and_exit() -> None:
        # On Windows `os.getppid` goes on returning a dead parent's id, so it cannot tell.
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    if os.getpid() != parent:
        threading.Thread(target=wait_and_exit, daemon=True).start()
