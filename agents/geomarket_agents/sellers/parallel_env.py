"""The PettingZoo environment that `sellers_env` returns.

A seller's *true valuation* is what their exact location is worth to them. They declare a multiple
of it, the *markup*. The procurement rule turns declarations into *rates*, which are the prices that
the buyer sees. By default a seller's rate is their declaration.
"""

import copy
import dataclasses
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray
from pettingzoo import ParallelEnv

from geomarket_agents.drivers import play
from geomarket_agents.registry import agent_factory
from geomarket_env.envs.keywords import task_of
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError, check_number, unknown
from geomarket_env.support.ordering import stable_order
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task

MAX_MARKUP = 10_000.0
OBSERVATION_NAMES = (
    *("valuation", "last_markup", "last_paid", "last_surplus"),
    *("lowest_rate", "low_rate", "median_rate", "rounds_left"),
)
_RATE_QUANTILES = (0, 0.1, 0.5)
_LARGEST_OBSERVED = 1e18

Observations = dict[str, NDArray[np.float32]]
Infos = dict[str, dict[str, float]]


class SellersEnv(ParallelEnv):  # type: ignore[misc]
    """Every user is an agent, named `seller_0` and so on, and a step is one episode of the buyer.

    A seller keeps their true valuation until the next reset. Each round has a new city, region and
    buyer, so nothing that the buyer bought in one round helps it in the next.

    Action:
        (1,) the markup, from 0 to 10,000. The seller declares it times their true valuation.

    Observation:
        (8,) in the order of `observation_names`: the true valuation; the seller's own markup, pay
        and surplus in the last round; the lowest, the 10th percentile and the median of that
        round's public rates; and the number of rounds left. Money is in dollars. Before the first
        round, the figures about the last one are 0.

    Reward:
        The seller's surplus in dollars: their pay, less what their sales cost them.

    Ending:
        All sellers terminate together, after `rounds` steps.

    Info:
        `buyer_profit` and `oracle_profit` of the last round, in dollars. They are for the
        experimenter, and no seller would know them.
    """

    metadata = {"name": "geomarket_sellers_v0", "render_modes": ["ansi"]}  # noqa: RUF012
    observation_names = OBSERVATION_NAMES

    def __init__(
        self, buyer: Any, task: Any, rounds: int, render_mode: str | None, **keywords: Any
    ) -> None:
        check_number("rounds", rounds, at_least=1, at_most=10**7, whole=True)
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise unknown("render_mode", render_mode, self.metadata["render_modes"])
        self.rounds, self.render_mode = int(rounds), render_mode
        self._task = _one_named_task(task, keywords)
        self._buyer = agent_factory(buyer) if isinstance(buyer, str | os.PathLike) else buyer
        if not hasattr(self._buyer, "act") and not callable(self._buyer):
            raise GeoMarketError(f"a buyer is a name, a class or an agent, not {buyer!r}")

        users = self._task.market.users
        self.possible_agents = [f"seller_{user}" for user in range(users)]
        self.agents: list[str] = []
        shape = (len(OBSERVATION_NAMES),)
        self._observation_space = spaces.Box(-_LARGEST_OBSERVED, _LARGEST_OBSERVED, shape)
        self._action_spaces = {
            name: spaces.Box(0, MAX_MARKUP, (1,)) for name in self.possible_agents
        }
        self.state_space = spaces.Box(-_LARGEST_OBSERVED, _LARGEST_OBSERVED, (users, *shape))
        self._state = np.zeros((users, *shape), np.float32)
        self._info = {"buyer_profit": 0.0, "oracle_profit": 0.0}
        # The generator is made at the first reset. SuperSuit copies a new environment by pickling
        # it, and copies that shared a generator's state would all play the same episodes.
        self._rng: np.random.Generator | None = None

    def observation_space(self, agent: str) -> spaces.Box:
        """Return the space of a seller's observations, which is the same for all."""
        return self._observation_space

    def action_space(self, agent: str) -> spaces.Box:
        """Return the space of a seller's markups. Each seller's samples can be seeded apart."""
        return self._action_spaces[agent]

    def reset(
        self, seed: int | None = None, options: Mapping[str, Any] | None = None
    ) -> tuple[Observations, Infos]:
        """Draw new true valuations, and return each seller's observation and info.

        There are no `options`. Any are ignored, as PettingZoo's own test requires.
        """
        if seed is not None or self._rng is None:
            self._rng = np.random.default_rng(seed)
        valuations = self._task.episode(self._rng, Request()).market.population.valuations
        assert valuations is not None  # A named task always draws them.
        self._drawn_valuations = self._rng.permutation(valuations)
        self.agents, self._rounds_left = list(self.possible_agents), self.rounds
        self._info = dict.fromkeys(self._info, 0.0)
        return self._observe()

    def step(
        self, actions: Mapping[str, Any]
    ) -> tuple[Observations, dict[str, float], dict[str, bool], dict[str, bool], Infos]:
        """Play one episode of the buyer against these markups.

        It returns the observations, rewards, terminations, truncations and infos, by seller.
        """
        if not self.agents or self._rng is None:
            raise GeoMarketError("the episode has ended or not begun: call reset() before step()")
        markups = np.array([_markup_of(name, actions) for name in self.agents])
        episode = self._task.episode(self._rng, Request())
        people = episode.market.population
        assert people.valuations is not None
        # The new city comes with its own users, whose valuations may be correlated with their
        # locations. To keep that correlation, the k-th cheapest seller takes the place of the k-th
        # cheapest user. `user_of` maps a seller's number to that user's, and `seller_of` maps back.
        user_of = np.empty(len(people), np.int64)
        user_of[stable_order(self._drawn_valuations)] = stable_order(people.valuations)
        seller_of = np.argsort(user_of, kind="stable")
        people = dataclasses.replace(people, valuations=self._drawn_valuations[seller_of])
        market = Market(people, episode.market.settings, episode.market.prior)
        market.markups = markups[seller_of]

        # `play` does not return the public rates, so the episode is begun once here to read them.
        rates = market.begin(episode.seed, episode.region).valuations
        env = GeoMarketEnv(task=_OneEpisode(episode._replace(market=market)))
        outcome = play(self._new_buyer(), env, split="train")
        paid, surplus = market.sellers["paid"][user_of], market.surplus()[user_of]
        oracle_profit = max(market.payoff(outcome.true_count), 0.0)
        self._info = {"buyer_profit": float(outcome.profit), "oracle_profit": oracle_profit}

        self._rounds_left -= 1
        observations, infos = self._observe(
            markups, paid, surplus, np.quantile(rates, _RATE_QUANTILES)
        )
        rewards = dict(zip(self.agents, surplus.tolist(), strict=True))
        terminations = dict.fromkeys(self.agents, self._rounds_left == 0)
        truncations = dict.fromkeys(self.agents, False)
        if self._rounds_left == 0:
            self.agents = []
        return observations, rewards, terminations, truncations, infos

    def state(self) -> NDArray[np.float32]:
        """Return (users, 8) all sellers' observations, which show every true valuation."""
        return self._state.copy()

    def render(self) -> str | None:
        """Return a line about the last round if `render_mode` is "ansi", and otherwise None."""
        if self.render_mode is None:
            return None
        paid = self._state[:, OBSERVATION_NAMES.index("last_paid")]
        return (
            f"{np.count_nonzero(paid)} of {len(paid)} sellers were paid ${paid.sum():,.2f} in all, "
            f"and the buyer's profit was ${self._info['buyer_profit']:,.2f}."
        )

    def _new_buyer(self) -> Any:
        """Return a buyer that remembers nothing of earlier rounds."""
        is_instance = hasattr(self._buyer, "act") and not isinstance(self._buyer, type)
        return copy.deepcopy(self._buyer) if is_instance else self._buyer()

    def _observe(
        self,
        markups: Floats | float = 0.0,
        paid: Floats | float = 0.0,
        surplus: Floats | float = 0.0,
        rate_quantiles: Floats | tuple[float, ...] = (0.0, 0.0, 0.0),
    ) -> tuple[Observations, Infos]:
        """Record the last round's results, and return each seller's observation and info."""
        valuations = self._drawn_valuations * self._task.settings.trust
        columns = [valuations, markups, paid, surplus, *rate_quantiles, self._rounds_left]
        state = np.column_stack(np.broadcast_arrays(*columns))
        self._state = state.clip(-_LARGEST_OBSERVED, _LARGEST_OBSERVED).astype(np.float32)
        observations = dict(zip(self.agents, self.state(), strict=True))
        return observations, {name: dict(self._info) for name in self.agents}


class _OneEpisode(Task):
    """This task always gives the same episode, so that a buyer can be played in it."""

    def __init__(self, episode: Episode) -> None:
        self.market, self._episode = episode.market, episode

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self._episode


def _one_named_task(task: Any, keywords: dict[str, Any]) -> NamedTask:
    """Return the task that the arguments describe, or raise an error if sellers cannot play it."""
    built = task_of(task, **keywords)
    if not isinstance(built, NamedTask):
        raise GeoMarketError(f"the sellers play one task, by name or from make_task, not {task!r}")
    if built.settings.sellers is not None or built.settings.markup != 1:
        raise GeoMarketError(
            "the agents choose what to declare, so sellers and markup cannot be set"
        )
    return built


def _markup_of(seller: str, actions: Mapping[str, Any]) -> float:
    """Return a seller's action as a number, or raise an error that names the seller."""
    if seller not in actions:
        raise GeoMarketError(f"{seller} has no action; every seller chooses a markup in each round")
    try:
        markup = float(np.asarray(actions[seller]).item())
    except (TypeError, ValueError):
        markup = np.nan
    if not 0 <= markup <= MAX_MARKUP:
        raise GeoMarketError(
            f"the action of {seller} must be one markup from 0 to {MAX_MARKUP:,g}, "
            f"not {actions[seller]!r}"
        )
    return markup
