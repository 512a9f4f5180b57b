"""Users' names and numbers, as keys that are the same however a file was saved."""

import hashlib
import re
import unicodedata
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.data.readers.cells import SPACE, is_missing, ungrouped
from geomarket_env.data.rows import NO_USER
from geomarket_env.support.arrays import Ints

_WHOLE = re.compile(r"(0|[1-9][0-9]{0,18})(?:[.,]0+)?")
_REMEMBERED = 1_000_000


class UserKeys(dict[str, int]):
    """Each user's key: a whole number as it is, a name as a negative hash, or NO_USER."""

    def __init__(self, decimal: str) -> None:
        self._decimal = decimal

    def of(self, column: "pd.Series[Any]") -> Ints:
        """The key of every cell."""
        if column.dtype == np.int64 and (column >= 0).all():
            return column.to_numpy(dtype=np.int64)
        if len(self) > _REMEMBERED:
            self.clear()
        keys = np.fromiter(map(self.__getitem__, map(str, column.tolist())), dtype=np.int64)
        return np.where(column.isna(), NO_USER, keys)

    def __missing__(self, text: str) -> int:
        name = unicodedata.normalize("NFKC", text).strip()
        whole = _WHOLE.fullmatch(ungrouped(SPACE.sub("", name), self._decimal))
        if whole and int(whole[1]) < 2**63:
            key = int(whole[1])
        elif is_missing(name):
            key = NO_USER
        else:
            digest = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
            key = NO_USER - 1 - (int.from_bytes(digest) >> 2)
        self[text] = key
        return key


def plainly_numbered(column: "pd.Series[Any]") -> bool:
    """Whether cells of text lose nothing by being parsed as integers, as "007" would."""
    return all(cell.isdigit() and _WHOLE.fullmatch(cell) for cell in column if cell)
