"""A max-heap of planned purchases in a fixed array, which compiled code can keep between calls.

Each node has four children, and indices are unsigned, which spares numba's test for negative ones.
"""

import numpy as np

from geomarket_env.support.arrays import Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.prefetch import prefetch

ENTRY = np.dtype([("eip", "f8"), ("user", "i8")])
at = np.uint64


def new_heap(capacity: int) -> Records:
    """Unused entries hold -∞, so that every node can be treated as having all four children."""
    heap = np.empty(capacity + 8, ENTRY)
    heap = heap[-(heap.ctypes.data // 16 + 1) % 4 :]  # Siblings then share one 64-byte cache line.
    heap["eip"] = -np.inf
    return heap


@compiled
def push(heap: Records, size: int, eip: float, user: int) -> None:
    """Add an entry to a heap of `size` entries."""
    hole = size
    while hole > 0 and heap[at((hole - 1) >> 2)].eip < eip:
        heap[at(hole)] = heap[at((hole - 1) >> 2)]
        hole = (hole - 1) >> 2
    heap[at(hole)].eip, heap[at(hole)].user = eip, user


@compiled
def pop(heap: Records, size: int) -> int:
    """Remove the best of `size` entries, and return its user."""
    best, last = heap[0].user, size - 1
    eip, user = heap[at(last)].eip, heap[at(last)].user
    heap[at(last)].eip = -np.inf
    # Sinking the hole right down and pushing the last entry there spares a branch per level.
    hole, child = 0, 1
    while child < last:
        for sibling in range(4):  # One of these four families is compared next.
            prefetch(heap, 4 * (child + sibling) + 1)
        a, b = heap[at(child)].eip, heap[at(child + 1)].eip
        c, d = heap[at(child + 2)].eip, heap[at(child + 3)].eip
        right = max(c, d) > max(a, b)
        child += 2 * right + ((right & (d > c)) | ((not right) & (b > a)))
        heap[at(hole)] = heap[at(child)]
        hole, child = child, 4 * child + 1
    if last:
        push(heap, hole, eip, user)
    return int(best)
