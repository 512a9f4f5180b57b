"""A trained policy as a buyer in `GeoMarket-v0`."""

from collections.abc import Mapping
from typing import Any

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.learned.live import LivePolicy
from geomarket_agents.learned.policy import Policy
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted


class PolicyAgent(BatchAgent):
    """Keeps the view that the policy was trained on, and makes the moves that it picks."""

    def __init__(self, policy: Policy | LivePolicy) -> None:
        self.policy = policy

    def check_users(self, users: int) -> None:
        if self.policy.sizes not in (None, self.policy.view_class.sizes(users)):
            raise GeoMarketError(
                f"this policy was trained on the {self.policy.view} view with another number of "
                f"users, and cannot play {users:,}; train on the compact view for any size"
            )

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.check_users(len(self.terms.valuations))
        self.view = self.policy.view_class(self.terms, self.rng)
        self.belief = self.view.belief
        self.moves: list[int] = []

    def strategy(self) -> Strategy:
        memory = None
        while self.view.moves_left:
            action, memory = self.policy.choose(self.view.features(), self.view.mask, memory)
            self.moves.append(move := self.view.move_of(action))
            if move < FIRST_PURCHASE:
                return OPEN if move == OPEN_MOVE else CANCEL
            yield from self.view.purchases(action)
        return CANCEL

    def estimate(self) -> float:
        return self.view.estimate()

    def reason(self) -> str:
        rounds = sum(move >= FIRST_PURCHASE for move in self.moves)
        return (
            f"Its policy decided after {counted(rounds, 'buying move')}, with the count "
            f"estimated at {self.estimate():,.0f}."
        )


def as_agent(
    policy: Any,
    view: str | None = None,
    *,
    observation: str | None = None,
    continuous: bool | None = None,
    recurrent: bool = False,
    scaling: Any = None,
) -> PolicyAgent:
    """Make an agent of a Stable-Baselines3 model, or of a function from observation to action.

    Args:
        policy: A model plays greedily, with its masks and its memory.
        view: "city-points", "points", "compact" or "small", with the `observation` and
            `continuous` of its environment. A model's spaces tell these. For a function,
            the default is "points".
        recurrent: The function takes `(obs, memory)` and returns `(action, memory)`. The memory
            is None at the start of each episode.
        scaling: What changed the observations in training: a `VecNormalize`, an environment under
            `NormalizeObservation` or `TransformObservation`, a function of the observation, or
            False for nothing. By default it is what a model's own environments have. A saved model
            has lost those, so after `PPO.load`, give it. Playing never updates its statistics.

    Raises:
        GeoMarketError: A model's observation space shows a scaling that cannot be found. Where a
            model only may have had one, this is a warning.
    """
    return PolicyAgent(LivePolicy(policy, view, observation, continuous, recurrent, scaling))
