"""The game between a buyer and the sellers: its markets, and the playing of their episodes.

A market is one of two kinds. A *named task* draws a new city for each numbered episode, from a
*split* such as "train" or "test". The *grid* is the paper's market: one fixed city, cut into square
regions, in which an episode is one region under one seed.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, Self

import numpy as np
from gymnasium.utils.seeding import np_random

from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory, settings_of
from geomarket_env.envs.keywords import DATA_NAMES, named_tasks, task_of
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.procurement import SellerStrategy
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Floats
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.words import name_of
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task
from geomarket_experiments.engine.agent_specs import Agents, blaming, factories, try_agent
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.experiment import Experiment, described_data

GRID = "grid"
"""Tables show the paper's market, one city and its grid of regions, as a task of this name."""
# The grid has no splits, so its training seeds begin above the greatest seed of a comparison.
_FIRST_TRAINING_SEED = 2**53 + 1


@dataclasses.dataclass(frozen=True)
class Game:
    """A game holds the buyers, and the markets in which sellers respond to each of them.

    Attributes:
        agents: What makes each buyer, by label.
        agent_settings: The keywords for those buyers that take them.
        tasks: The tasks by name. For the paper's market there is one, named `GRID`.
    """

    agents: dict[str, Factory]
    agent_settings: dict[str, Any]
    tasks: dict[str, Task]

    @classmethod
    def of(cls, agents: Agents, tasks: Any, keywords: Mapping[str, Any]) -> Self:
        """Return the game that the caller asked for, after checking it. No tasks means the grid."""
        known = SETTING_NAMES + DATA_NAMES
        market_keywords = {name: value for name, value in keywords.items() if name in known}
        agent_settings = {name: value for name, value in keywords.items() if name not in known}
        buyers = factories(agents)
        # Only the keywords are checked here. The amount of work is not known yet.
        check_request(buyers, episodes=0, remedy="", keywords=keywords, known=known)
        if keywords.get("replicate"):
            raise GeoMarketError("replicate fixes the paper's sellers, so they cannot respond")
        if tasks is None:
            built = {GRID: task_of(None, **market_keywords)}
        else:
            built = _by_name(named_tasks(tasks, market_keywords, among_sites=False))
        for name, task in built.items():
            if task.market.settings.sellers is not None or task.market.settings.markup != 1:
                raise GeoMarketError(
                    "here the sellers learn what to declare, so neither sellers nor markup can be "
                    f"set, as one of them is in task {name!r}"
                )
            for label, factory in buyers.items():
                try_agent(label, factory, settings_of(factory, agent_settings), task.market.users)
        return cls(buyers, agent_settings, built)

    @property
    def is_grid(self) -> bool:
        """This is True for the paper's market, and False for named tasks."""
        return not isinstance(next(iter(self.tasks.values())), NamedTask)

    @property
    def regions(self) -> int:
        """One seed plays this many episodes: one for each cell of the grid, or one of a task."""
        return len(self.tasks[GRID].market.grid) if self.is_grid else 1

    @property
    def data(self) -> Population | None:
        """This is the grid's city, or the caller's data from which tasks draw sellers, or None."""
        task = next(iter(self.tasks.values()))
        return task.market.population if self.is_grid else getattr(task, "places", None)

    def needing_direct_check(self) -> list[str]:
        """Return the tasks in which a seller's pay may depend on more than their declaration."""
        return [name for name, task in self.tasks.items() if _needs_direct_check(task)]

    def description(self) -> dict[str, Any]:
        """Return the markets as JSON values, for the manifest of a results folder."""
        rules = [name_of(task.market.settings.procurement) for task in self.tasks.values()]
        return {
            "procurement": " and ".join(dict.fromkeys(rules)),
            "variants": [{"task": name} for name in self.tasks],
            "markets": {name: _described(task) for name, task in self.tasks.items()},
            "agent_settings": describe(self.agent_settings),
            "data": self.data and described_data(self.data),
        }


def _described(task: Task) -> dict[str, Any]:
    """Return a named task's definition, or those settings of the grid that are not the defaults."""
    if isinstance(task, NamedTask):
        return task.definition.describe()
    defaults, settings = vars(Settings()), vars(task.market.settings)
    return {name: describe(value) for name, value in settings.items() if value != defaults[name]}


def _needs_direct_check(task: Task) -> bool:
    """Return whether two sellers who declare the same may expect different results in this task.

    That can happen if valuations are correlated with locations, since a buyer treats some places
    differently from others. It can also happen under a custom pricing rule, whose cost to a seller
    need not be proportional to the seller's valuation.
    """
    settings = task.market.settings
    if settings.pricing is not None:
        return True
    if isinstance(task, NamedTask):
        return task.recipe.tie > 0
    from_data = task.market.population.valuations is not None
    return from_data or settings.correlation != 0 or settings.valuation_model is not None


def _by_name(tasks: Iterable[NamedTask]) -> dict[str, Task]:
    """Return the tasks by name, or raise an error if two have the same one."""
    named: dict[str, Task] = {}
    for task in tasks:
        if task.name in named:
            raise GeoMarketError(f"task {task.name!r} is named twice; each needs its own name")
        named[task.name] = task
    return named


class EpisodePlayer(Task):
    """An episode player draws one episode of a task, and plays it under any number of strategies.

    The player is itself a `Task`, whose `episode` always returns the one that was drawn last. The
    player's environment therefore replays that episode at each reset, without drawing it again.

    Attributes:
        market: The market of the episode that was drawn last.
    """

    def __init__(self, name: str, task: Task) -> None:
        self.name, self.market, self._task = name, task.market, task
        self._env = GeoMarketEnv(task=self)
        self.draw_for_training(0)

    def draw(self, seed: int, split: str | None, cell: int | None = None) -> None:
        """Draw episode number `seed` of a named task's split, or a seed's episode on the grid.

        On the grid `split` is None, and `cell` is the number of the region, or None for any.
        """
        region = None if cell is None else self._task.market.grid[cell]
        self._request = Request(seed, region, split)
        self._episode = self._task.episode(np_random(seed)[0], self._request)
        self.market = self._episode.market

    def draw_for_training(self, number: int) -> None:
        """Draw a training episode. On the grid, its region is a random one."""
        if isinstance(self._task, NamedTask):
            self.draw(number, "train")
        else:
            self.draw(_FIRST_TRAINING_SEED + number, None)

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        return self._episode

    def true_valuations(self) -> Floats:
        """Return (users,) the true valuations of the episode that was drawn, in dollars."""
        self.market.begin(self._episode.seed, self._episode.region)
        return self.market.true_valuations()

    def play(self, label: str, make_buyer: Callable[[], Any], sellers: SellerStrategy) -> Outcome:
        """Play the drawn episode with a new buyer against a strategy, and return the outcome.

        Afterwards `market` holds what each seller sold. Errors call the buyer by its `label`.
        """
        market, (seed, _, split) = self.market, self._request
        original = market.settings
        market.settings = dataclasses.replace(original, sellers=sellers)
        where = f"episode {seed} of task {self.name!r}, split {split}"
        try:
            with blaming(label, where if split else f"a region of the grid with seed {seed}"):
                return play(make_buyer(), self._env, seed, split=split)
        finally:
            market.settings = original


PlayEpisode = Callable[[SellerStrategy], Outcome]
"""A function of this type plays one buyer in the drawn episode, against the given strategy."""


class GameExperiment(Experiment):
    """The learning and the scoring share this base. The engine's *variants* are the tasks."""

    def __init__(self, game: Game) -> None:
        self.game, self.agents = game, game.agents

    def description(self) -> dict[str, Any]:
        return self.game.description() | {"agents": self.described_agents()}

    def makers(self, label: str) -> list[Callable[[], Any]]:
        factory = self.agents[label]
        return [functools.partial(factory, **settings_of(factory, self.game.agent_settings))]

    def env(self, variant: int) -> EpisodePlayer:
        return EpisodePlayer(*list(self.game.tasks.items())[variant])

    def buyer_in(self, player: EpisodePlayer, agent: int) -> PlayEpisode:
        """Return the function that plays buyer number `agent` in the player's drawn episode."""
        label = list(self.agents)[agent]
        return functools.partial(player.play, label, self.makers(label)[0])
