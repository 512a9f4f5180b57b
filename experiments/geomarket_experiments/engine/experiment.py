"""The base class of every experiment, such as a comparison, a benchmark or an audit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple, get_type_hints

from geomarket_agents.registry import Factory
from geomarket_env.market.market import Market
from geomarket_env.populations.population import Population
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.arrays import Records
from geomarket_env.support.fingerprints import describe
from geomarket_experiments.engine.agent_specs import described_agent, is_ours


class Unit(NamedTuple):
    """A unit is about a second's work: one agent on some episodes. Its rows are stored together.

    Attributes:
        variant: The index of a set of settings, such as one combination of a sweep or one task.
        agent: The agent's index in the experiment's `agents`.
        seed: The seed of these episodes, in an experiment that has seeds.
        episodes: Their numbers, such as those of a grid's cells. The progress bar counts them.
    """

    variant: int
    agent: int
    seed: int
    episodes: range


class Experiment(ABC):
    """An experiment holds all that fixes a table of results. It is pickled for the workers.

    Attributes:
        agents: What makes each agent, by label.
        row_name: The word that the progress bar uses for what it counts.
    """

    agents: dict[str, Factory]
    row_name = "episodes"

    @abstractmethod
    def units(self) -> list[Unit]:
        """Return all the work as units, which must not depend on the number of workers."""

    def batches(self, units: list[Unit]) -> list[list[Unit]]:
        """Return the units in lists, each of which one worker plays fastest back to back."""
        return [[unit] for unit in units]

    @abstractmethod
    def description(self) -> dict[str, Any]:
        """Return the experiment as JSON values, with at least its `variants` and `agents`.

        A results folder stores this, and resumes only an experiment whose description is equal.
        """

    def facts(self) -> dict[str, Any]:
        """Return JSON values that follow from the description. They are stored, not compared."""
        return {}

    def prepare(self) -> None:  # noqa: B027
        """Do any slow work that all units share, once the folder is claimed."""

    @abstractmethod
    def env(self, variant: int) -> Any:
        """Return the environment in which a variant is played. A worker reuses it between units."""

    @abstractmethod
    def play(self, unit: Unit, env: Any) -> Records:
        """Play a unit, and return its rows, whose fields include `variant` and `agent`."""

    def described_agents(self) -> list[dict[str, Any]]:
        """Return each agent's label and a fingerprint of its code, for the description."""
        return [{"name": name, "code": describe(code)} for name, code in self.agents.items()]

    def makers(self, label: str) -> list[Callable[[], Any]]:
        """Return a function that makes this agent, for each set of settings that it plays with."""
        return [self.agents[label]]

    def made_agents(self) -> dict[str, Any]:
        """Return fingerprints of what users' own agents hold once made, such as loaded weights."""
        return {
            label: [described_agent(label, make) for make in self.makers(label)]
            for label, factory in self.agents.items()
            if not is_ours(factory)
        }


def described_data(people: Population) -> dict[str, Any]:
    """Return a population as JSON values, with a hash in place of its users' locations."""
    return {
        "name": people.name,
        "users": len(people),
        "sha256": people.digest(),
        "area": people.area,
        "projection": people.projection and asdict(people.projection),
    }


def fields_of(record: type) -> list[tuple[str, str]]:
    """Return a named tuple's fields as (name, NumPy type) pairs, from which to make a dtype."""
    codes = {int: "<i8", float: "<f8", bool: "?"}
    return [(name, codes[kind]) for name, kind in get_type_hints(record).items()]


ENDING = [*fields_of(Outcome), ("oracle_profit", "<f8"), ("truncated", "?")]
"""These fields of a row say how its episode ended."""


def ending_of(market: Market, outcome: Outcome) -> tuple[Any, ...]:
    """Return the values of the `ENDING` fields for the episode that a market has just played."""
    oracle_profit = max(market.settings.payoff(outcome.true_count), 0.0)
    truncated = market.steps_left == 0
    return *outcome, oracle_profit, truncated
