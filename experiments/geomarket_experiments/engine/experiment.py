"""What the engine needs of an experiment, be it a comparison, a benchmark or a choice of sites."""

import difflib
import inspect
import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import Any, NamedTuple, get_type_hints

import numpy as np

from geomarket_agents.registry import Factory, settings_of
from geomarket_env.market.market import Market
from geomarket_env.populations.population import Population
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine.entrants import described_agent, is_ours, untaken

DEFAULT_SEEDS = 5
MAX_EPISODES = 50_000_000
MAX_SEEDS = 1_000_000
BYTES_PER_EPISODE = 600
"""A row's memory while the table of results is put together."""


class Unit(NamedTuple):
    """A second or so of work: one agent on a run of episodes. Its rows are stored together.

    `variant` and `agent` index the experiment's lists.
    """

    variant: int
    agent: int
    seed: int
    episodes: range


class Experiment(ABC):
    """Everything that fixes a table of episodes. It is pickled and sent to the workers."""

    agents: dict[str, Factory]
    row_name = "episodes"  # What the progress bar counts.

    @abstractmethod
    def units(self) -> list[Unit]:
        """The work, cut in a way that does not depend on who will do it."""

    def batches(self, units: list[Unit]) -> list[list[Unit]]:
        """The units in lists, each of which is played fastest by one worker, back to back."""
        return [[unit] for unit in units]

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """The experiment as JSON, with at least its `variants` and `agents`."""

    def facts(self) -> dict[str, Any]:
        """JSON for the manifest that follows from the description, and so is not compared."""
        return {}

    def prepare(self) -> None:  # noqa: B027
        """Slow work that all units share. It is done once the folder is ours, before any unit."""

    @abstractmethod
    def env(self, variant: int) -> Any:
        """Where a variant is played. A worker keeps it for the next unit."""

    @abstractmethod
    def play(self, unit: Unit, env: Any) -> Records:
        """A row for each of the unit's episodes, with `variant` and `agent` among its fields."""

    def described_agents(self) -> list[dict[str, Any]]:
        return [{"name": name, "code": describe(code)} for name, code in self.agents.items()]

    def makers(self, label: str) -> list[Callable[[], Any]]:
        """What makes an agent, for each set of settings that it plays with."""
        return [self.agents[label]]

    def made_agents(self) -> dict[str, Any]:
        """What users' own agents hold once they are made, such as weights read from a file."""
        return {
            label: [described_agent(label, make) for make in self.makers(label)]
            for label, factory in self.agents.items()
            if not is_ours(factory)
        }


def described_data(people: Population) -> dict[str, Any]:
    return {
        "name": people.name,
        "users": len(people),
        "sha256": people.digest(),
        "area": people.area,
        "projection": people.projection and asdict(people.projection),
    }


def fields_of(record: type) -> list[tuple[str, str]]:
    """A named tuple's fields, as those of a row."""
    codes = {int: "<i8", float: "<f8", bool: "?"}
    return [(name, codes[kind]) for name, kind in get_type_hints(record).items()]


ENDING = [*fields_of(Outcome), ("oracle_profit", "<f8"), ("truncated", "?")]


def ending_of(market: Market, outcome: Outcome) -> tuple[Any, ...]:
    """The `ENDING` fields of the episode that a market has just played."""
    return *outcome, max(market.settings.payoff(outcome.true_count), 0.0), market.steps_left == 0


def check_request(
    agents: Mapping[str, Factory],
    episodes: int,
    remedy: str,
    keywords: Iterable[str] = (),
    known: Sequence[str] = (),
) -> None:
    """Refuse a misspelt setting, or too much work. Every experiment asks this before it does any.

    Args:
        episodes: Those that each agent is to play.
        remedy: What makes them fewer, in words that follow "use".
        keywords: The names of the settings given. Each must be `known`, or some agent's.
    """
    for name in keywords:
        if name not in known and not any(_takes(agent, name, known) for agent in agents.values()):
            raise untaken(name, known)
    _check_episodes(episodes * len(agents), remedy)


def _takes(factory: Factory, name: str, known: Sequence[str]) -> bool:
    """An agent that takes any keyword must not swallow a misspelling of a `known` one."""
    if name in inspect.signature(factory).parameters:
        return True
    misspelt = difflib.get_close_matches(name, known, cutoff=0.8)
    return not misspelt and name in settings_of(factory, {name: None})


def _check_episodes(episodes: int, remedy: str) -> None:
    if episodes > MAX_EPISODES:
        raise GeoMarketError(
            f"that is {episodes:,} episodes and the limit is {MAX_EPISODES:,}; use {remedy}"
        )
    try:  # Asking for memory is instant, and better than finding none once the work is done.
        np.empty(episodes * BYTES_PER_EPISODE, np.uint8)
    except MemoryError:
        raise GeoMarketError(
            f"that is {episodes:,} episodes, which need about "
            f"{episodes * BYTES_PER_EPISODE / 1e9:.1f} GB, more memory than there is; use {remedy}"
        ) from None


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    """The seeds that a count or a list stands for."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        check_number("seeds", seeds, at_least=1, at_most=MAX_SEEDS, whole=True)
        return list(range(int(seeds)))
    chosen = list(itertools.islice(seeds, MAX_SEEDS + 1))
    if len(chosen) > MAX_SEEDS:
        raise GeoMarketError(f"seeds lists more than the limit of {MAX_SEEDS:,}")
    for seed in chosen:
        check_number("each of seeds", seed, at_least=0, at_most=2**53, whole=True)
    if not chosen or len(set(chosen)) < len(chosen):
        raise GeoMarketError(f"seeds must be a count or a list of different seeds, not {chosen}")
    return [int(seed) for seed in chosen]
