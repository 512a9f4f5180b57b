"""What every view offers."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools

Features = NDArray[np.float32]

CANCEL_MOVE, OPEN_MOVE, FIRST_PURCHASE = range(3)
LIMIT = 5.0
"""Features are clipped to ±LIMIT."""


class View(ABC):
    """One episode as a learner sees it. Move 0 cancels, move 1 opens, and the others buy.

    Attributes:
        version: The `-vN` of its environment. A change to features or moves needs a new one.
        moves_left: When the buying moves are used up, the episode is truncated.
    """

    version: ClassVar[int] = 0
    belief: Belief
    moves_left: int

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        self.terms, self.rng = terms, rng

    @staticmethod
    @abstractmethod
    def sizes(users: int) -> tuple[int, int]:
        """The number of features and of moves."""

    @abstractmethod
    def features(self) -> Features: ...

    @abstractmethod
    def mask(self) -> Bools:
        """Which moves can tell something new, or decide."""

    @abstractmethod
    def purchases(self, move: int) -> Purchases:
        """The ordinary purchases that a buying move stands for."""

    @abstractmethod
    def estimate(self) -> float:
        """The count that the purchases so far suggest."""
