"""The base class of agents, which are the buyers in `GeoMarket-v0`."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from geomarket_env.rules.actions import Action
from geomarket_env.rules.observations import Observation
from geomarket_env.rules.terms import Terms
from geomarket_env.support.errors import GeoMarketError


class Agent:
    """A base class for buyers. It is optional: any class with `reset` and `act` can play.

    Attributes:
        from_paper: Whether this very class is one of the paper's agents, which alone may play
            under the setting `replicate`.
        terms: The public terms of the episode.
        rng: The agent's own generator, fixed by the seed and the region.
    """

    from_paper: ClassVar[bool] = False
    terms: Terms
    rng: np.random.Generator

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        """Begin an episode, given the `info` of `env.reset`."""
        self.terms = Terms.from_info(info)
        if self.terms.replicate:
            check_may_replicate(self, type(self).__name__)
        self.rng = self.terms.buyers_rng(seed)

    def act(self, obs: Observation) -> Action:
        """Return the next action, given the observation of the last one."""
        raise NotImplementedError

    def estimate(self) -> float | None:
        """Return the agent's present estimate of the number of users in the region, for pictures.

        With None, pictures show the sum of the bought users' probabilities of being inside.
        """
        return None

    def reason(self) -> str:
        """Return a sentence that says why the agent decided as it did."""
        return "It gives no reason."


def check_may_replicate(agent: object, name: str) -> None:
    """Raise an error unless the agent is one of the paper's.

    The setting `replicate` gives a user the same noise at every sale, which others could exploit.
    """
    if not vars(type(agent)).get("from_paper"):
        raise GeoMarketError(
            f"replicate serves the paper's agents only, and {name!r} is not one: there, two "
            "purchases give a user's true location away"
        )
