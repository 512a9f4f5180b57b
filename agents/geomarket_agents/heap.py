"""A max-heap of planned purchases in a fixed array, which compiled code can keep between calls."""

import numpy as np

from geomarket_env.arrays import Records
from geomarket_env.compiled import compiled

ENTRY = np.dtype([("eip", "f8"), ("user", "i8")])


@compiled
def push(heap: Records, size: int, eip: float, user: int) -> None:
    """Add an entry to a heap of `size` entries."""
    hole = size
    while hole > 0 and heap[(hole - 1) >> 1].eip < eip:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].eip, heap[hole].user = eip, user


@compiled
def pop(heap: Records, size: int) -> int:
    """Remove the best of `size` entries, and return its user."""
    user, last = heap[0].user, size - 1
    # Sinking the hole right down and pushing the last entry there spares a branch per level.
    hole, child = 0, 1
    while child < last:
        child += heap[child + 1].eip > heap[child].eip
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    push(heap, hole, heap[last].eip, heap[last].user)
    return int(user)
