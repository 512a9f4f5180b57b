"""Starting an environment's next episode without leaving compiled code, where that is possible.

Compiled code can start two kinds of episode. One is a *lazy village*, a synthetic population whose
users it draws one at a time. The other is a city that the *episode pool* has already stored. Any
other episode needs NumPy's generators, so `EpisodePool` has to draw it in Python.

A *split* is the set of training, validation or test episodes. Its *stream* is a 64-bit number,
which is hashed with an episode's number to give the *key* that fixes all of that episode's
randomness.
"""

from typing import NamedTuple

import numpy as np

from geomarket_env.envs.points.lazy_villages import begin_village
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.random_bits import random_bits
from geomarket_env.tasks.splits import key_of

NO_SEED = -1
"""Compiled code is given this as the seed of a reset that has none."""
DRAWN_IN_PYTHON = -1
"""Compiled code is given this as the stream of a split whose episodes only Python can draw."""


class ResetSource(NamedTuple):
    """This is what compiled code can start an episode from.

    Attributes:
        initial_states: One episode state from which every lazy village begins, or else one for
            each city of the episode pool. A city that is not drawn yet is not `running`.
        thresholds: For lazy villages, the counts at which opening may break even.
        at_most: (thresholds, users + 1) the CDF of the number of a lazy village's users inside the
            region, under each threshold.
        training_stream: The number from which the keys of lazy training villages derive.
    """

    initial_states: Records
    thresholds: Floats
    at_most: Floats
    training_stream: int


SourceParts = tuple[Records, Floats, Floats, int]
"""This is a `ResetSource` as a plain tuple, which Python passes to compiled code far faster."""


@compiled
def begin_episode(states: Records, row: int, source: ResetSource, stream: int, seed: int) -> bool:
    """Start the next episode in `states[row]`, and return True.

    A seed is the episode's number. Without one, the number is a hash of the last seed and of the
    resets since. Only such unseeded resets take their city from the pool.

    If Python has to draw that episode, only mark the state `needs_drawing`, and return False.
    """
    state, initial_states = states[row], source.initial_states
    seeding = state.seeding
    if seed == NO_SEED:
        seeding.resets += 1
        hashed = random_bits(seeding.last_seed, 0, seeding.resets)
        seeding.number = np.int64(hashed >> np.uint64(1))  # The shift keeps it from being negative.
    else:
        seeding.last_seed, seeding.resets, seeding.number = seed, 0, seed

    has_initial_states = stream != DRAWN_IN_PYTHON and len(initial_states) > 0
    is_lazy = has_initial_states and initial_states[0].is_lazy
    seeding.pooled = has_initial_states and not is_lazy and seed == NO_SEED
    if is_lazy:
        load_initial_state(states, row, initial_states, 0)
        begin_village(state, key_of(stream, seeding.number), source.thresholds, source.at_most)
    elif seeding.pooled and initial_states[seeding.number % len(initial_states)].running:
        load_initial_state(states, row, initial_states, seeding.number % len(initial_states))
    else:
        state.needs_drawing = True
    return not state.needs_drawing


@compiled
def load_initial_state(states: Records, row: int, initial_states: Records, index: int) -> None:
    """Copy `initial_states[index]` over `states[row]`, but keep that row's seeding.

    A city from the pool gets new noise each time that it is loaded.
    """
    seeding = states[row].seeding
    kept = seeding.last_seed, seeding.resets, seeding.number, seeding.pooled
    states[row] = initial_states[index]
    seeding.last_seed, seeding.resets, seeding.number, seeding.pooled = kept
    if seeding.pooled:
        states[row].book.seed = seeding.number
