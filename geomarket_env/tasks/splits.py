"""Training, validation, test and fresh episodes, kept apart by the keys that fix them.

Only a fresh split with a name of 32 digits has sealed keys, as `support.random_bits` defines them.
In the other splits, an agent that sets out to can work out the key from what it is shown.
"""

import hashlib
import re
import secrets

import numpy as np

from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import unknown
from geomarket_env.support.random_bits import is_sealed, random_bits

SPLITS = ("train", "validation", "test")
_HASHED_BITS = 61
_HASHED = 2**_HASHED_BITS - 1
_SEALED = -(2**63)


def fresh_split() -> str:
    """Return the name of a new split that nobody can have met. The name fixes its episodes."""
    return f"fresh-{secrets.token_hex(16)}"


def is_fresh(split: object) -> bool:
    """Return whether this is the name of a fresh split."""
    return bool(re.fullmatch(r"fresh-([0-9a-f]{16}){1,2}", str(split)))


def stream_of(draws: str, split: str) -> int:
    """Return the 64 bits that stand for a split of the task with these `draws`.

    The top bits tell the kinds of split apart.
    """
    if split not in SPLITS and not is_fresh(split):
        raise unknown("split", split, [*SPLITS, "the name of a fresh one"])
    digest = int.from_bytes(hashlib.sha256(f"{draws} {split}".encode()).digest())
    if len(split.removeprefix("fresh-")) == 32:
        return _SEALED | digest & ~_SEALED
    kind = SPLITS.index(split) if split in SPLITS else len(SPLITS)
    return int(kind << _HASHED_BITS | digest & _HASHED)


@compiled
def key_of(stream: int, number: int) -> int:
    """Return the key from which all the random numbers of a split's episode `number` derive.

    The key keeps the stream's top bits, so no number gives an episode of another kind of split.
    """
    hashed = ~_SEALED if is_sealed(stream) else _HASHED
    return int(stream & ~hashed | np.int64(random_bits(stream, 0, number)) & hashed)
