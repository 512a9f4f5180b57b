"""SIP's priority queue: a max-heap in a fixed array, which compiled code can keep between calls.

Each node has four children, so the children of node i are 4i + 1 to 4i + 4. The caller keeps the
number of entries.
"""

import numpy as np

from geomarket_env.support.arrays import Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.prefetch import prefetch

ENTRY = np.dtype([("eip", "f8"), ("user", "i8")])
CHILDREN = 4
unsigned = np.uint64  # An unsigned index spares numba's test for a negative one.


def new_heap(capacity: int) -> Records:
    """Return an empty heap with room for `capacity` entries.

    Unused entries hold -∞, so that every node can be treated as having all four children.
    """
    heap = np.empty(capacity + 2 * CHILDREN, ENTRY)
    # Start the array where each node's four children share one 64-byte cache line.
    first_child = heap.ctypes.data // ENTRY.itemsize + 1
    heap = heap[-first_child % CHILDREN :]
    heap["eip"] = -np.inf
    return heap


@compiled
def push(heap: Records, size: int, eip: float, user: int) -> None:
    """Add an entry to a heap that holds `size` entries."""
    hole = size
    while hole > 0:
        parent = (hole - 1) // CHILDREN
        if not heap[unsigned(parent)].eip < eip:
            break
        heap[unsigned(hole)] = heap[unsigned(parent)]
        hole = parent
    heap[unsigned(hole)].eip = eip
    heap[unsigned(hole)].user = user


@compiled
def pop(heap: Records, size: int) -> int:
    """Remove the entry with the greatest EIP from a heap of `size` entries, and return its user."""
    best_user = heap[0].user
    last = size - 1
    last_eip, last_user = heap[unsigned(last)].eip, heap[unsigned(last)].user
    heap[unsigned(last)].eip = -np.inf
    # Sinking the hole right down and pushing the last entry there spares a branch per level.
    hole, first_child = 0, 1
    while first_child < last:
        for sibling in range(CHILDREN):  # The children of one of these four are compared next.
            prefetch(heap, CHILDREN * (first_child + sibling) + 1)
        best_child = _greatest_of_four(heap, first_child)
        heap[unsigned(hole)] = heap[unsigned(best_child)]
        hole, first_child = best_child, CHILDREN * best_child + 1
    if last:
        push(heap, hole, last_eip, last_user)
    return int(best_user)


@compiled
def _greatest_of_four(heap: Records, first: int) -> int:
    """Return the index of the greatest of four entries from `first`. The earliest wins a tie.

    It uses arithmetic in place of branches, which the processor could not predict.
    """
    a, b = heap[unsigned(first)].eip, heap[unsigned(first + 1)].eip
    c, d = heap[unsigned(first + 2)].eip, heap[unsigned(first + 3)].eip
    in_second_pair = max(c, d) > max(a, b)
    second_of_pair = (in_second_pair & (d > c)) | ((not in_second_pair) & (b > a))
    return int(first + 2 * in_second_pair + second_of_pair)
