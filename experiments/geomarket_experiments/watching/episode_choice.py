"""Choosing the episode to watch and its agents: a row of a comparison, or a row of a benchmark."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory
from geomarket_env.data.inspection import show_data_notes
from geomarket_env.envs.keywords import DATA_NAMES
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_env.support.progress import tell
from geomarket_env.tasks.catalogue import BUILT_IN
from geomarket_experiments.comparison.experiment import Comparison
from geomarket_experiments.comparison.task_episodes import TaskEpisodes
from geomarket_experiments.engine.agent_specs import region_name
from geomarket_experiments.engine.checks import GREATEST_SEED

DEFAULT_AGENT = "voi"
_LONGEST_CELL_NUMBER = 19  # Digits. Python refuses to read a number that has thousands.


class ChosenEpisode(NamedTuple):
    """One episode, and the agents that are each to play it.

    Attributes:
        agents: What makes each agent, by label.
        title: A heading that names the episode.
        name: The words by which an error message names it.
        seed, region, split: The arguments of `play` that fix it.
        oracle: What makes the Oracle for this kind of episode.
    """

    env: GeoMarketEnv
    agents: Mapping[str, Callable[[], Any]]
    title: str
    name: str
    seed: int
    region: Region | None = None
    split: str | None = None
    oracle: Factory = Oracle

    def oracle_profit(self) -> float:
        """Play the Oracle, and return its profit in dollars."""
        return play(self.oracle(), self.env, self.seed, self.region, self.split).profit


def episode_of_city(
    agents: str | None, region: str | None, seed: int, keywords: Mapping[str, Any]
) -> ChosenEpisode:
    """Return the episode that `compare` plays with this seed, in the region that the text names."""
    experiment = Comparison.of(DEFAULT_AGENT if agents is None else agents, [seed], [{}], keywords)
    show_data_notes(experiment.population, experiment.rules(0))
    env = experiment.env(0)
    bounds, cell = _find_region(env.market, region)
    name = region_name(bounds, cell)
    makers = {label: experiment.makers(label)[0] for label in experiment.agents}
    title = f"{experiment.population.name}, {name}, seed {seed}"
    return ChosenEpisode(env, makers, title, f"{name} with seed {seed}", seed, bounds)


def episode_of_task(
    agents: str | None, task: str, split: str | None, number: int, keywords: Mapping[str, Any]
) -> ChosenEpisode:
    """Return the episode that `benchmark` plays under this number in a task's split."""
    check_number("seed", number, at_least=0, at_most=GREATEST_SEED, whole=True)
    asked = TaskEpisodes.of(task, split, agents, lambda suite: suite.agents[:1], keywords)
    for note in asked.places.notes if asked.places else ():
        tell(note)
    origin = "" if task in BUILT_IN else f" (your variant of {asked.task.base})"
    title = f"Task {asked.task.name}{origin}, split {asked.split}, episode {number}"
    if changed := [name for name in keywords if name not in DATA_NAMES]:
        title += f", with {', '.join(changed)} changed: not a row of the standard benchmark"
    return ChosenEpisode(
        env=asked.env(),
        agents=asked.agents,
        title=title,
        name=asked.episode_name(number),
        seed=number,
        split=asked.split,
        oracle=asked.suite.oracle or Oracle,
    )


def _find_region(market: Market, text: str | None) -> tuple[Region, int | None]:
    """Return the region that `--region` names, and its number if it is a grid cell.

    With no text, it is the cell that holds the most users.
    """
    grid, people = market.grid, market.population
    if text is None:
        text = str(grid.counts(people.points).argmax())
    if text.isdecimal() and len(text) <= _LONGEST_CELL_NUMBER and int(text) < len(grid):
        return grid[int(text)], int(text)
    parts = text.split(",")
    if len(parts) == len(Region._fields):
        return Region.of(parts, "--region"), None
    try:
        lat, lon = map(float, parts)
    except ValueError:
        raise GeoMarketError(
            f"--region takes a cell from 0 to {len(grid) - 1}, LAT,LON or X0,Y0,X1,Y1, not {text!r}"
        ) from None
    if people.projection is None:
        raise GeoMarketError(f"{people.name} has no latitudes; give --region a cell or X0,Y0,X1,Y1")
    if abs(lat) <= 90 and abs(lon) <= 180:
        centre = people.projection.to_metres(lon, lat)
        if people.area.contains(centre)[0]:
            return Region.around(centre[0, 0], centre[0, 1], market.settings.region_size), None
    raise GeoMarketError(f"--region {text} is outside the study area; the order is LAT,LON")
