"""What the engine needs of an experiment, be it a comparison, a benchmark or a choice of sites."""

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
