"""The base class of the views.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A *view* is what the buyer knows, in
a form that a policy can use: it makes the observation, and turns each of the policy's moves into an
offer. The *terms* are all that is public before the first purchase.
"""

import operator
from abc import ABC, abstractmethod
from typing import Any, ClassVar

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.survey import Purchases
from geomarket_env.rules.actions import Action, Order
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError

Features = NDArray[np.float32]
MaskRows = NDArray[np.int8]
"""This is a (rows, moves) array of action masks, with 1 for each move that is worth making."""

CANCEL_MOVE, OPEN_MOVE, FIRST_PURCHASE = range(3)
"""In every view, move 0 cancels, move 1 opens, and the moves from 2 up buy."""
FEATURE_LIMIT = 5.0
"""Every feature lies between minus this and this."""
RUNGS = (1 / 16, 1 / 4, 1.0)
"""The village view and the small view offer these shares of a valuation. Each is a *rung*."""


def refuse_raw_action(action: Any) -> None:
    """Raise an error if the action is one of `GeoMarket-v0`, such as `buy(user, price)`."""
    if isinstance(action, Action | Order):
        raise GeoMarketError(
            "buy(user, price), OPEN and CANCEL are actions of GeoMarket-v0: use "
            "gym.make('geomarket_env:GeoMarket-v0', task=...) to choose users and prices yourself. "
            "Here an action is a member of this environment's action_space"
        )


def parse_move(action: Any, moves: int) -> int:
    """Return a discrete action as a Python integer below `moves`, or raise an error."""
    try:
        if 0 <= (move := operator.index(action)) < moves:
            return move
    except TypeError:
        refuse_raw_action(action)
    raise GeoMarketError(f"an action is a whole number below {moves}, not {action!r}")


class View(ABC):
    """A view is one episode as a learner sees it. It is built from observations alone.

    Attributes:
        version: The `-vN` of its environment. A change to features or moves needs a new one.
        continuous: Whether an action is a vector within ±1, and not a move's number.
        belief: What the purchases so far say of each user's location.
        moves_left: How many more buying moves there may be. At 0 the episode ends undecided.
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
        """Return the number of features, and the number of moves or of an action's parts."""

    @classmethod
    def spaces(cls, users: int) -> tuple[spaces.Space[Any], spaces.Space[Any]]:
        """Return the observation space and the action space, for a market of so many users."""
        features, moves = cls.sizes(users)
        actions = spaces.Box(-1, 1, (moves,)) if cls.continuous else spaces.Discrete(moves)
        return spaces.Box(-FEATURE_LIMIT, FEATURE_LIMIT, (features,), np.float32), actions

    def move_of(self, action: Any) -> int:
        """Return the number of the move that an action makes, or raise an error for a bad one."""
        return parse_move(action, self.sizes(len(self.terms.valuations))[1])

    @abstractmethod
    def features(self) -> Features:
        """Return the current observation, as a new array."""

    @abstractmethod
    def mask(self) -> Bools:
        """Return (moves,) whether each move decides or may buy something new."""

    @abstractmethod
    def purchases(self, action: Any) -> Purchases:
        """Yield the orders that a buying action stands for, and update the view from the sales."""

    @abstractmethod
    def estimate(self) -> float:
        """Return the number of users in the region that the purchases so far suggest."""
