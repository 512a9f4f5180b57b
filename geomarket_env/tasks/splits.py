"""Training, validation, test and fresh episodes, kept apart by the keys that fix them."""

import hashlib
import re
import secrets

import numpy as np

from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import unknown
from geomarket_env.support.luck import luck_of

SPLITS = ("train", "validation", "test")
_HASHED_BITS = 61
_HASHED = 2**_HASHED_BITS - 1


def fresh_split() -> str:
    """The name of a new split that nobody can have met. The name is enough to draw it again."""
    return f"fresh-{secrets.token_hex(8)}"


def is_fresh(split: object) -> bool:
    return bool(re.fullmatch(r"fresh-[0-9a-f]{16}", str(split)))


def stream_of(task: str, split: str) -> int:
    """63 bits that stand for a task's split. The top two tell the kinds of split apart."""
    if split in SPLITS:
        kind = SPLITS.index(split)
    elif is_fresh(split):
        kind = len(SPLITS)
    else:
        raise unknown("split", split, [*SPLITS, "the name of a fresh one"])
    digest = hashlib.sha256(f"{task} {split}".encode()).digest()
    return int(kind << _HASHED_BITS | int.from_bytes(digest) & _HASHED)


@compiled
def key_of(stream: int, number: int) -> int:
    """What fixes an episode. It keeps the stream's top bits, so no number leaves its split."""
    return int(stream & ~_HASHED | np.int64(luck_of(stream, 0, number)) & _HASHED)
