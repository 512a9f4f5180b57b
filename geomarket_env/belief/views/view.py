"""What every view offers."""

import operator
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError

Features = NDArray[np.float32]

CANCEL_MOVE, OPEN_MOVE, FIRST_PURCHASE = range(3)
LIMIT = 5.0
"""Features are clipped to ±LIMIT."""
RUNGS = (1 / 16, 1 / 4, 1.0)
"""The prices of a single purchase, as shares of the user's valuation."""


def parse_move(action: Any, moves: int) -> int:
    try:
        if 0 <= (move := operator.index(action)) < moves:
            return move
    except TypeError:
        pass
    raise GeoMarketError(f"an action is a whole number below {moves}, not {action!r}")


class View(ABC):
    """One episode as a learner sees it. Move 0 cancels, move 1 opens, and the others buy.

    Attributes:
        version: The `-vN` of its environment. A change to features or moves needs a new one.
        continuous: Whether an action is a vector within ±1, and not a move's number.
        moves_left: When the buying moves are used up, the episode ends with no decision.
    """

    version: ClassVar[int] = 0
    continuous: ClassVar[bool] = False
    belief: Belief
    moves_left: int

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        self.terms, self.rng = terms, rng

    @classmethod
    @abstractmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        """The number of features, and of moves or of a continuous action's parts."""

    @classmethod
    def spaces(cls, users: int) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """The spaces of observations and of actions."""
        features, moves = cls.sizes(users)
        actions = spaces.Box(-1, 1, (moves,)) if cls.continuous else spaces.Discrete(moves)
        return spaces.Box(-LIMIT, LIMIT, (features,), np.float32), actions

    def move_of(self, action: Any) -> int:
        """The move that an action makes, or an error that names its flaw."""
        return parse_move(action, self.sizes(len(self.terms.valuations))[1])

    @abstractmethod
    def features(self) -> Features: ...

    @abstractmethod
    def mask(self) -> Bools:
        """Which moves can tell something new, or decide."""

    @abstractmethod
    def purchases(self, action: Any) -> Purchases:
        """The ordinary purchases that a buying action stands for."""

    @abstractmethod
    def estimate(self) -> float:
        """The count that the purchases so far suggest."""
