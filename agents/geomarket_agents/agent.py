"""What a buyer is."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.rules.actions import Action
from geomarket_env.rules.observations import Observation
from geomarket_env.rules.terms import Terms
from geomarket_env.support.errors import GeoMarketError


class Agent:
    """A buyer. Any class with `reset(info, seed)` and `act(obs)` is one; this base saves typing.

    Attributes:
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
        """The next action, given the observation of the last one."""
        raise NotImplementedError

    def estimate(self) -> float | None:
        """The agent's running estimate of the count, where it is not simply Σp."""
        return None

    def reason(self) -> str:
        """Why the agent decided as it did, in a sentence."""
        return "It gives no reason."


def check_may_replicate(agent: object, name: str) -> None:
    """Replication repeats each user's noise, which any agent but the paper's could exploit."""
    if not vars(type(agent)).get("from_paper"):
        raise GeoMarketError(
            f"replicate serves the paper's agents only, and {name!r} is not one: there, two "
            "purchases give a user's true location away"
        )


def paper_reason(belief: Belief, terms: Terms) -> str:
    """The reason of an agent that decides by the paper's opening condition."""
    side = "above" if belief.opening_pays else "not above"
    return (
        f"The points bought add up to {belief.expected_count:,.1f} expected users, which is "
        f"{side} the threshold of {terms.threshold:,g}."
    )
