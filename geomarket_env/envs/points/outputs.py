"""The arrays that the compiled step fills with what a policy is shown, and the `info` from them.

The `info` reports the dollars spent on locations, the profit so far and the number of purchases. At
the end it adds whether the buyer opened, the true count of users in the region, and the profit of
the *Oracle*, a buyer who knows that count for free.
"""

import numpy as np

from geomarket_env.belief.views.view import Features, MaskRows
from geomarket_env.envs.base import Info
from geomarket_env.support.arrays import Bools, Floats, Ints

OutputBuffers = tuple[Features, MaskRows, Floats, Ints]
"""These are the observations, the masks, and the dollars and the counts of the `info`.

For n episodes their shapes are (n, features), (n, moves), (3, n) and (3, n). They are a plain
tuple, because Python passes a named one to compiled code far more slowly.
"""
SPEND, PROFIT, ORACLE_PROFIT = range(3)
"""These are the rows of the dollars."""
PURCHASES, TRUE_COUNT, OPENED = range(3)
"""These are the rows of the counts."""
INFO_ROWS = 3
INFO_KEYS = 2 * INFO_ROWS + 1  # The mask is the seventh.
UNKNOWN_COUNT = -1


def new_buffers(episodes: int, features: int, moves: int) -> OutputBuffers:
    """Return empty output buffers for so many episodes."""
    observations = np.empty((episodes, features), np.float32)
    masks = np.empty((episodes, moves), np.int8)
    dollars = np.empty((INFO_ROWS, episodes))
    counts = np.empty((INFO_ROWS, episodes), np.int64)
    return observations, masks, dollars, counts


def single_info(mask: MaskRows, dollars: Floats, counts: Ints) -> Info:
    """Return the `info` of one episode, from its (moves,) mask, (3,) dollars and (3,) counts."""
    return {
        "spend": dollars[SPEND],
        "profit": dollars[PROFIT],
        "purchases": counts[PURCHASES],
        "oracle_profit": dollars[ORACLE_PROFIT],
        "true_count": counts[TRUE_COUNT],
        "opened": counts[OPENED],
        "action_mask": mask,
    }


def vector_info(buffers: OutputBuffers, present: Bools) -> Info:
    """Return the `info` of a vector, in which each key holds an array.

    As in Gymnasium, `_key` says which environments gave `key`. `present` is (`INFO_KEYS`, n), and
    has that row for each key.
    """
    _, masks, dollars, counts = buffers
    return {
        "spend": dollars[SPEND],
        "_spend": present[0],
        "profit": dollars[PROFIT],
        "_profit": present[1],
        "purchases": counts[PURCHASES],
        "_purchases": present[2],
        "oracle_profit": dollars[ORACLE_PROFIT],
        "_oracle_profit": present[3],
        "true_count": counts[TRUE_COUNT],
        "_true_count": present[4],
        "opened": counts[OPENED],
        "_opened": present[5],
        "action_mask": masks,
        "_action_mask": present[6],
    }


def partial_vector_info(buffers: OutputBuffers, chosen: Bools) -> Info:
    """Return the `info` of the chosen environments. As in Gymnasium, the others' entries are 0."""
    _, masks, dollars, counts = buffers
    masks[~chosen] = dollars[:, ~chosen] = counts[:, ~chosen] = 0
    return vector_info(buffers, np.tile(chosen, (INFO_KEYS, 1)))
