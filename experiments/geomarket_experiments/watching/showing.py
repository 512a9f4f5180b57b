"""Which episode to watch, and who plays it: a row of a comparison, or a row of a benchmark."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NamedTuple

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.drivers import play
from geomarket_agents.registry import Factory, settings_of
from geomarket_env.data.inspection import tell_of
from geomarket_env.envs.keywords import DATA_NAMES, places_of, sort_keywords
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.rules.regions import Region
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_env.support.progress import tell
from geomarket_env.tasks.splits import stream_of
from geomarket_experiments.benchmarking import suites
from geomarket_experiments.comparison.experiment import Comparison
from geomarket_experiments.engine.agent_specs import factories, region_name, try_agent
from geomarket_experiments.engine.checks import check_request

Keywords = Mapping[str, Any]


class Showing(NamedTuple):
    """An episode and its players.

    Attributes:
        agents: What makes each, by label.
        title: The episode, as a heading.
        place: The episode, in words that follow "failed in".
    """

    env: GeoMarketEnv
    agents: dict[str, Callable[[], Any]]
    title: str
    place: str
    seed: int
    region: Region | None = None
    split: str | None = None
    oracle: Factory = Oracle

    def oracle_profit(self) -> float:
        return play(self.oracle(), self.env, self.seed, self.region, self.split).profit


def of_city(
    agents: str | None, region: str | None, seed: int, market: Keywords, settings: Keywords
) -> Showing:
    """The episode that a comparison plays in a region with this seed."""
    agents = "voi" if agents is None else agents
    experiment = Comparison.of(agents, [seed], [{}], {**market, **settings})
    tell_of(experiment.population, experiment.rules(0))
    env = experiment.env(0)
    where, cell = _find_region(env.market, region)
    name = region_name(where, cell)
    makers = {label: experiment.makers(label)[0] for label in experiment.agents}
    title = f"{experiment.population.name}, {name}, seed {seed}"
    return Showing(env, makers, title, f"{name} with seed {seed}", seed, where)


def of_task(
    agents: str | None, task: str, split: str, seed: int, market: Keywords, settings: Keywords
) -> Showing:
    """The episode that a benchmark plays as number `seed` of a task's split, sealed as there."""
    check_number("seed", seed, at_least=0, at_most=2**53, whole=True)
    suite, _ = suites.chosen(None, [task])
    entrants = factories(suite.agents[:1] if agents is None else agents, suite.named)
    check_request(entrants, 1, "fewer agents", settings, SETTING_NAMES + DATA_NAMES)
    reading, rules = sort_keywords(dict(market))
    places = places_of(**reading)
    for note in places.notes if places else ():
        tell(note)
    env = suite.env(task=task, data=places, **rules)
    stream_of(task, split)
    makers: dict[str, Callable[[], Any]] = {}
    for label, factory in entrants.items():
        taken = settings_of(factory, dict(settings))
        try_agent(label, factory, taken, env.market.users)
        makers[label] = partial(factory, **taken)
    place = f"episode {seed} of task {task!r}, split {split}"
    title = f"Task {task}, split {split}, episode {seed}"
    if changed := [*rules, *settings]:
        title += f", with {', '.join(changed)} changed: not a row of a benchmark"
    return Showing(env, makers, title, place, seed, split=split, oracle=suite.oracle or Oracle)


def _find_region(market: Market, text: str | None) -> tuple[Region, int | None]:
    """The region that `--region` names, and its number if it is a grid cell."""
    grid, people = market.grid, market.population
    if text is None:
        text = str(grid.counts(people.points).argmax())
    if text.isdecimal() and len(text) < 20 and int(text) < len(grid):
        return grid[int(text)], int(text)
    parts = text.split(",")
    if len(parts) == 4:
        return Region.of(parts, "--region"), None
    try:
        lat, lon = map(float, parts)
    except ValueError:
        raise GeoMarketError(
            f"--region takes a cell from 0 to {len(grid) - 1}, LAT,LON or X0,Y0,X1,Y1, not {text!r}"
        ) from None
    if people.projection is None:
        raise GeoMarketError(f"{people.name} has no latitudes; give --region a cell or X0,Y0,X1,Y1")
    on_earth = abs(lat) <= 90 and abs(lon) <= 180
    if not on_earth or not people.area.contains(centre := people.projection.to_metres(lon, lat))[0]:
        raise GeoMarketError(f"--region {text} is outside the study area; the order is LAT,LON")
    return Region.around(centre[0, 0], centre[0, 1], market.settings.region_size), None
