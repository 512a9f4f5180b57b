"""Refusing, before any work, an environment that could not fit in this machine's memory."""

import math
import os
from contextlib import suppress
from pathlib import Path

import numpy as np

from geomarket_env.support.errors import GeoMarketError

GIGABYTE = 1e9
_ALWAYS_FITS = 0.5 * GIGABYTE
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def check_fits_in_memory(needed_bytes: int, what: str, advice: str) -> None:
    """Raise an error that names `what` and gives `advice`, if so many bytes cannot be had."""
    if needed_bytes <= _ALWAYS_FITS:
        return
    need = f"{what} would need about {needed_bytes / GIGABYTE:,.1f} GB of memory"
    if needed_bytes > (limit := memory_limit()):
        raise GeoMarketError(f"{need}, and this machine has {limit / GIGABYTE:,.1f} GB: {advice}")
    try:
        # Windows reports no limit above, but refuses here. The pages are never touched.
        np.empty(needed_bytes, np.uint8)
    except MemoryError:
        raise GeoMarketError(f"{need}, which this machine cannot give: {advice}") from None


def memory_limit() -> float:
    """Return the bytes of memory that this machine or container has, or infinity if unknown."""
    limits = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
    for file in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):  # A container with no limit writes "max".
            limits.append(int(Path(file).read_text(encoding="ascii")))
    return min(limit for limit in limits if limit > 0)
