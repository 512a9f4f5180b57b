"""Play many episodes side by side, with one call of a batched policy for each step of them all.

The policy sees each episode through its *view*, which gives observations and action masks, and
turns actions into purchases.
"""

import copy
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from geomarket_agents.learned.batched import Actions, BadActionError, BatchedPolicy, rows_of
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE, Features, View
from geomarket_env.envs.points.batch import EpisodeBatch
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Bools
from geomarket_env.tasks.task import Episode


class Played(NamedTuple):
    """How an episode ended, and whether it was the market's step cap that ended it."""

    outcome: Outcome
    truncated: bool


def play_together(policy: BatchedPolicy, episodes: Sequence[Episode]) -> list[Played]:
    """Play the episodes as a benchmark does, and return how each of them ended.

    A deterministic policy makes the purchases that it makes in each episode alone. What a sampling
    policy draws is fixed by the public terms of the episodes.

    Raises:
        BadActionError: Its `row` is the place in `episodes` of the episode with the bad action.
    """
    compiled = EpisodeBatch.can_play(policy.view_class, episodes[0].market)
    batch_class = EpisodeBatch if compiled else ViewBatch
    batch = batch_class(policy.view_class, episodes)
    if policy.training_range is not None:
        for terms in batch.terms:
            policy.training_range.warn_if_unlike(terms)
    memory = None
    # Each `sealed_seed` is a hash of an episode's public terms. Seeding from those makes a sampling
    # policy repeatable in any process, and tells it nothing of the hidden state.
    with policy.seeded([terms.sealed_seed() for terms in batch.terms]):
        while len(batch.running):
            obs, masks = batch.observe()
            try:
                actions, memory = policy.choose_many(obs, masks, memory)
            except BadActionError as error:
                error.row = int(batch.running[error.row])
                raise
            going_on = batch.step(actions)
            if not going_on.all():
                memory = rows_of(memory, going_on)
    return list(map(Played, batch.outcomes(), batch.truncated.tolist()))


class ViewBatch:
    """Episodes that are stepped one by one in Python, behind the interface of `EpisodeBatch`.

    It serves where the compiled steps cannot: the compact and small views, and markets with a
    pricing rule or a noise in plain Python.

    Attributes:
        terms: The public terms of each episode.
        running: The places, in ascending order, of the episodes that have not ended.
    """

    def __init__(self, view_class: type[View], episodes: Sequence[Episode]) -> None:
        self._markets = [copy.copy(episode.market) for episode in episodes]
        for market in self._markets:
            market.books = market.books.copy()  # A shallow copy would share its running totals.
        self.terms = [
            market.begin(episode.seed, episode.region)
            for market, episode in zip(self._markets, episodes, strict=True)
        ]
        self._views = [
            view_class(terms, terms.buyers_rng(terms.sealed_seed())) for terms in self.terms
        ]
        self._outcomes: dict[int, Outcome] = {}
        self.running = np.arange(len(episodes))
        self.truncated = np.zeros(len(episodes), bool)

    def observe(self) -> tuple[Features, Bools]:
        """Return the (running, features) observations and the (running, moves) masks."""
        views = [self._views[place] for place in self.running]
        obs = np.stack([view.features() for view in views])
        return obs, np.stack([view.mask() for view in views])

    def step(self, actions: Actions) -> Bools:
        """Take an action in each running episode, and return which of them go on."""
        going_on = np.array(list(map(self._step_one, self.running.tolist(), actions)))
        self.running = self.running[going_on]
        return going_on

    def outcomes(self) -> list[Outcome]:
        """Return the outcome of each episode, once they have all ended."""
        return [self._outcomes[place] for place in range(len(self._views))]

    def _step_one(self, place: int, action: Actions) -> bool:
        """Take an action in one episode, and return whether the episode goes on."""
        market, view = self._markets[place], self._views[place]
        move = view.move_of(action)
        if move >= FIRST_PURCHASE:
            market.fill(view.purchases(action))
            if view.moves_left and market.steps_left:
                return True
        _, self._outcomes[place] = market.close(opened=move == OPEN_MOVE)
        self.truncated[place] = market.steps_left == 0
        return False
