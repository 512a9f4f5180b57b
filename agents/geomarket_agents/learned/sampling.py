"""Seeding the generators that a custom policy samples from, so that its episodes can be repeated.

Torch is used only if the caller has imported it, since this package does not depend on it.
"""

import random
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import numpy as np

from geomarket_env.support.fingerprints import objects_in

# Global generators are shared by the threads of a process, such as those of a Dask worker.
_ONE_POLICY_AT_A_TIME = threading.RLock()


def generators_held_by(policy: object) -> list[Any]:
    """Return the random generators in a policy's attributes, closure and global variables."""
    kinds: tuple[type, ...] = np.random.Generator, np.random.RandomState, random.Random
    if torch := sys.modules.get("torch"):
        kinds += (torch.Generator,)
    return [
        part
        for part in objects_in(policy)
        if isinstance(part, kinds) and not isinstance(part, random.SystemRandom)
    ]


@contextmanager
def seeded(own_generators: Sequence[Any], entropy: Sequence[int]) -> Iterator[None]:
    """Seed the global generators and a policy's own for the block, then restore their states.

    `entropy` is any whole numbers from 0 up. Each generator gets a different seed from them.
    """
    generators = [*_global_generators(), *own_generators]
    seeds = np.random.SeedSequence(entropy).generate_state(len(generators)).tolist()
    with _ONE_POLICY_AT_A_TIME, ExitStack() as restore:
        for generator, seed in zip(generators, seeds, strict=True):
            _seed(generator, seed, restore)
        yield


def _global_generators() -> list[Any]:
    """Return the global generators of Python, NumPy and torch. A module stands for its own."""
    generators: list[Any] = [random, np.random]
    if torch := sys.modules.get("torch"):
        generators += [torch.default_generator, *torch.cuda.default_generators]
    return generators


def _seed(generator: Any, seed: int, restore: ExitStack) -> None:
    """Seed one generator in place, and have `restore` put its present state back."""
    if isinstance(generator, np.random.Generator):
        bits = generator.bit_generator
        restore.callback(setattr, bits, "state", bits.state)
        bits.state = type(bits)(seed).state
    elif generator is random or isinstance(generator, random.Random):
        restore.callback(generator.setstate, generator.getstate())
        generator.seed(seed)
    elif generator is np.random or isinstance(generator, np.random.RandomState):
        restore.callback(generator.set_state, generator.get_state(legacy=False))
        generator.seed(seed)
    else:
        restore.callback(generator.set_state, generator.get_state())
        generator.manual_seed(seed)
