"""A trained policy as a buyer in `GeoMarket-v0`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.learned.policy import Policy
from geomarket_env.belief.views import VIEWS
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted


class PolicyAgent(BatchAgent):
    """Keeps the view that the policy was trained on, and makes the moves that it picks."""

    def __init__(self, policy: Policy) -> None:
        self.policy = policy

    def check_users(self, users: int) -> None:
        if VIEWS[self.policy.view].sizes(users) != self.policy.sizes:
            raise GeoMarketError(
                f"this policy was trained on the {self.policy.view} view with another number of "
                f"users, and cannot play {users:,}; train on the compact view for any size"
            )

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.check_users(len(self.terms.valuations))
        self.view = VIEWS[self.policy.view](self.terms, self.rng)
        self.belief = self.view.belief
        self.moves: list[int] = []

    def strategy(self) -> Strategy:
        memory = None
        while self.view.moves_left:
            scores, memory = self.policy.scores(self.view.features(), memory)
            if self.policy.network.masked:
                scores = np.where(self.view.mask(), scores, -np.inf)
            self.moves.append(move := int(scores.argmax()))
            if move < FIRST_PURCHASE:
                return OPEN if move == OPEN_MOVE else CANCEL
            yield from self.view.purchases(move)
        return CANCEL

    def estimate(self) -> float:
        return self.view.estimate()

    def reason(self) -> str:
        rounds = sum(move >= FIRST_PURCHASE for move in self.moves)
        return (
            f"Its policy decided after {counted(rounds, 'buying move')}, with the count "
            f"estimated at {self.estimate():,.0f}."
        )
