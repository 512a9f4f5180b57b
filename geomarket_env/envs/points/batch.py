"""Playing a fixed list of episodes side by side, to score a policy that takes a batch.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. The policy sees this through a
*points view*, which shows one point at a time. An episode's *terms* are what is public at its
start, and its *outcome* is its profit and what its users gave away.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.view import Features, View
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.action_arrays import checked_actions
from geomarket_env.envs.points.episode_state import EPISODE_STATE, USER, initial_state
from geomarket_env.envs.points.outputs import new_buffers
from geomarket_env.market.ledger import SELLER
from geomarket_env.market.market import Market
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Bools, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.tasks.task import Episode


class EpisodeBatch:
    """This steps many episodes of a points view in one call, until each has ended.

    Unlike a vector environment it never resets: an episode that ends leaves the batch. It also
    keeps every seller's record, so each `Outcome` is exactly that of playing the episode alone.

    Attributes:
        terms: The public terms of each episode.
        running: The indices, in ascending order, of the episodes that have not ended. The rows
            that `observe` returns and `step` takes follow this order.
    """

    def __init__(self, view_class: type[View], episodes: Sequence[Episode]) -> None:
        markets = [episode.market for episode in episodes]
        if not all(self.can_play(view_class, market) for market in markets):
            raise GeoMarketError("a batch plays only a points view, under rules that are compiled")
        assert issubclass(view_class, PointsView)
        self._view_class = view_class
        self._markets = [copy.copy(market) for market in markets]
        self._states = np.zeros(len(episodes), EPISODE_STATE)
        self._users = np.empty(sum(market.users for market in markets), USER)
        self._sellers = np.zeros(len(self._users), SELLER)
        self.terms: list[Terms] = []
        self.running: Ints = np.arange(len(episodes))
        first_user = 0
        for index, (market, episode) in enumerate(zip(self._markets, episodes, strict=True)):
            market.books = market.books.copy()
            self.terms.append(terms := market.begin(episode.seed, episode.region))
            state = initial_state(market, terms, view_class, self._users, first_user)
            self._states[index] = state[0]
            # The kernel writes each sale here, and `Market.close` sums them up in `outcomes`.
            market.sellers = self._sellers[first_user : first_user + market.users]
            first_user += market.users

    @staticmethod
    def can_play(view_class: type[View], market: Market) -> bool:
        """Return whether compiled code can play this view in this market."""
        return issubclass(view_class, PointsView) and not market.has_python_rules

    @property
    def truncated(self) -> Bools:
        """Return (episodes,) whether each has reached its market's `max_steps`."""
        return np.asarray(self._states["book"]["steps_left"] == 0)

    def observe(self) -> tuple[Features, Bools]:
        """Return the (running, features) observations and (running, moves) masks, as new arrays."""
        view_class = self._view_class
        buffers = new_buffers(len(self.running), len(view_class.names), view_class.moves)
        kernel.show_many(self._states, self.running, buffers)
        observations, masks, _, _ = buffers
        return observations, masks.view(np.bool_)

    def step(self, actions: Any) -> Bools:
        """Make one move in each running episode, and return which of those episodes go on."""
        actions = checked_actions(actions, self._view_class, len(self.running))
        goes_on = kernel.step_rows(self._states, self._users, self.running, actions, self._sellers)
        self.running = self.running[goes_on]
        return goes_on

    def outcomes(self) -> list[Outcome]:
        """Return the outcome of each episode, once all have ended."""
        if len(self.running):
            raise GeoMarketError(f"{len(self.running):,} episodes of the batch have not ended")
        outcomes = []
        for market, state in zip(self._markets, self._states, strict=True):
            market.books[0] = state["book"]
            outcomes.append(market.close(bool(state["opened"]))[1])
        return outcomes
