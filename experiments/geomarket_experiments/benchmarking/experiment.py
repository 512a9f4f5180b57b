"""A benchmark: which agents play which episodes of which tasks.

The engine cuts the work into *units*, each one agent on a range of one task's episodes, and calls
the task's place in the list the unit's `variant`. The *Oracle* is a buyer who knows where every
user is and pays nothing. A *ceiling* is an upper bound on any policy's mean share of its profit.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.lib.recfunctions import repack_fields

from geomarket_agents.baselines.optimal import Optimal, check_solvable
from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.batched_driver import Played, play_together
from geomarket_agents.learned.batched import BadActionError
from geomarket_agents.learned.trained import BatchedPolicyAgent
from geomarket_env.envs.keywords import DATA_NAMES, places_of
from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.populations.population import Population
from geomarket_env.support.arrays import Records
from geomarket_env.support.errors import check_number, unknown
from geomarket_env.support.fingerprints import describe
from geomarket_env.support.user_code import forget_files
from geomarket_env.support.words import name_of
from geomarket_env.tasks.building import build_task
from geomarket_env.tasks.definition import TaskDefinition
from geomarket_experiments.benchmarking import ceilings, suites
from geomarket_experiments.benchmarking.episode_cache import CachedEpisode, EpisodeCache
from geomarket_experiments.engine.agent_specs import (
    Agents,
    AgentSpec,
    agent_specs,
    blaming,
    try_agent,
)
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.experiment import ENDING, Experiment, Unit, described_data

TASK_WITH_KNOWN_OPTIMUM = "exact"
"""The agent `optimal` is the best possible policy on this task, as long as it is unchanged."""
USUAL_USERS = 1000
"""A task with more users than this has fewer episodes in a unit of work, to bound its memory."""

ROW = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "run", "episode")]
    + [("threshold", "<f8"), *ENDING, ("optimal_profit", "<f8")]
)


@dataclass(frozen=True)
class Benchmark(Experiment):
    """Every agent on episodes 0 to `episodes` − 1 of each task's split.

    Attributes:
        specs: The agents, with one for each training run of a method.
        agent_classes: The class of the agents that each spec makes.
        tasks: Their definitions, with the `changes` already made.
        changes: The market settings that the caller gave for all tasks.
        places: The caller's locations, from which episodes are drawn in place of synthetic cities.
    """

    suite: suites.Suite
    specs: list[AgentSpec]
    agent_classes: list[type]
    tasks: list[TaskDefinition]
    changes: dict[str, Any]
    episodes: int
    split: str
    places: Population | None

    def __post_init__(self) -> None:
        object.__setattr__(self, "agents", {spec.name: spec.factory for spec in self.specs})

    @classmethod
    def of(
        cls,
        suite_name: str | None,
        agents: Agents | None,
        tasks: Any,
        episodes: int | None,
        split: str,
        keywords: Mapping[str, Any],
    ) -> Self:
        """Return the benchmark that the caller asked for, checked before any work is done.

        `keywords` holds market settings, `data` and the options for reading it.
        """
        for name in sorted(keywords.keys() - {*SETTING_NAMES, *DATA_NAMES}):
            raise unknown("setting", name, SETTING_NAMES + DATA_NAMES)
        changes = {name: value for name, value in keywords.items() if name in SETTING_NAMES}
        reading = {name: value for name, value in keywords.items() if name in DATA_NAMES}
        # The files that define custom tasks and agents are cached once run. They must run again for
        # each benchmark, since the weights or data that they read may have changed.
        forget_files()
        suite, definitions = suites.chosen(suite_name, tasks)
        definitions = [task.changed(**changes) for task in definitions]
        episodes = suite.episodes if episodes is None else episodes
        check_number("episodes", episodes, at_least=1, whole=True)
        specs = agent_specs(suite.agents if agents is None else agents, suite.named)
        check_request(
            {spec.name: spec.factory for spec in specs},
            int(episodes) * len(definitions),
            "fewer episodes, tasks or agents",
        )
        places = places_of(**reading)
        classes = _try_agents(specs, definitions, split, places)
        return cls(suite, specs, classes, definitions, changes, int(episodes), split, places)

    def units(self) -> list[Unit]:
        """Return a unit for each task, each agent and each consecutive range of episodes."""
        numbers, units = range(self.episodes), []
        for variant, task in enumerate(self.tasks):
            size = max(self.suite.per_unit * USUAL_USERS // max(task.recipe.users, USUAL_USERS), 1)
            units += [
                # An episode's number is its seed, so the unit's own seed is not used.
                Unit(variant, agent, seed=0, episodes=numbers[first : first + size])
                for agent in range(len(self.specs))
                for first in numbers[::size]
            ]
        return units

    def batches(self, units: list[Unit]) -> list[list[Unit]]:
        """Return the units grouped by their episodes, which one worker then draws only once."""
        sharing: dict[tuple[int, int], list[Unit]] = {}
        for unit in units:
            sharing.setdefault((unit.variant, unit.episodes.start), []).append(unit)
        return [sharing[key] for key in sorted(sharing)]

    def description(self) -> dict[str, Any]:
        """Return the benchmark as JSON values. It names a suite only if every task is of it."""
        in_suite = all(task.is_built_in and task.name in self.suite.tasks for task in self.tasks)
        definitions = {task.name: task.describe() for task in self.tasks if not task.is_built_in}
        return {
            "suite": self.suite.name if in_suite else None,
            "split": self.split,
            "episodes": self.episodes,
            "variants": [{"task": task.name} for task in self.tasks],
            "definitions": definitions or None,
            "agents": self.described_agents(),
            "data": self.places and described_data(self.places),
        }

    def described_agents(self) -> list[dict[str, Any]]:
        """Return each agent's label and the hash of its code, and a training run's number."""
        described = []
        for spec in self.specs:
            run = {} if spec.run is None else {"run": spec.run}
            described.append({"name": spec.label, **run, "code": describe(spec.factory)})
        return described

    def facts(self) -> dict[str, Any]:
        """Return the entries of the manifest that `Scores` and the report need beside the rows.

        Returns:
            ceilings: Each task's ceiling, or None.
            descriptions: A sentence about each task.
            random_sources: For each task, the text from which its random numbers derive. Tasks
                with the same text have the same cities and noise, so they are compared in pairs.
            changes: The market settings that were changed in all tasks, as text for the headline.
            oracles: The labels of agents that are Oracles, which may rightly pass a ceiling.
        """
        agents = zip(self.specs, self.agent_classes, strict=True)
        changed = not all(task.is_built_in for task in self.tasks)
        return {
            "ceilings": {task.name: self._ceiling(k) for k, task in enumerate(self.tasks)},
            "descriptions": {task.name: task.description for task in self.tasks},
            "random_sources": {task.name: task.draws for task in self.tasks},
            "changes": {name: name_of(value) for name, value in self.changes.items() if changed},
            "oracles": [spec.label for spec, kind in agents if issubclass(kind, Oracle)],
        }

    def env(self, variant: int) -> EpisodeCache:
        """Return the source of one task's episodes, which a worker keeps between units."""
        task = build_task(self.tasks[variant], self.places)
        return EpisodeCache(self.suite.env(task=task), self.split)

    def play(self, unit: Unit, env: EpisodeCache) -> Records:
        """Play a unit, and return a `ROW` for each episode.

        A row holds the agent's outcome, the Oracle's profit in the same episode, and the best
        possible policy's profit, which is NaN where that policy is unknown. The field `run` is left
        out unless some agent was given as a list of training runs.
        """
        task, run = self.tasks[unit.variant], self.specs[unit.agent].run or 0
        episodes = env.episodes(unit.episodes)
        # Batches can only open or cancel in one region. A task among sites needs a choice of sites,
        # so there every agent plays in turn.
        if self.agent_classes[unit.agent] is BatchedPolicyAgent and not task.among_sites:
            endings = self._play_together(unit, episodes)
        else:
            endings = self._play_in_turn(unit, episodes)
        optimum_is_known = task.is_built_in and task.name == TASK_WITH_KNOWN_OPTIMUM
        rows = np.empty(len(episodes), ROW)
        for place, episode in enumerate(episodes):
            outcome, truncated = endings[place]
            settings = episode.market.settings
            if self.suite.oracle:
                oracle_profit = episode.profit_of(self.suite.oracle)
            else:
                oracle_profit = max(settings.payoff(outcome.true_count), 0.0)
            optimal_profit = episode.profit_of(Optimal) if optimum_is_known else np.nan
            which = unit.variant, unit.agent, run, unit.episodes[place]
            ending = *outcome, oracle_profit, truncated
            rows[place] = (*which, settings.threshold, *ending, optimal_profit)
        if any(spec.run is not None for spec in self.specs):
            return rows
        return repack_fields(rows[[name for name in ROW.names or () if name != "run"]])

    def _play_in_turn(self, unit: Unit, episodes: list[CachedEpisode]) -> list[Played]:
        """Play each episode with a new agent, and return how they ended."""
        spec, endings = self.specs[unit.agent], []
        for number, episode in zip(unit.episodes, episodes, strict=True):
            with blaming(spec.label, self._episode_name(unit, number)):
                endings.append(episode.play(spec.factory()))
        return endings

    def _play_together(self, unit: Unit, episodes: list[CachedEpisode]) -> list[Played]:
        """Play the episodes side by side with a batched policy, and return how they ended."""
        spec, numbers = self.specs[unit.agent], unit.episodes
        batch_name = self._episode_name(unit, numbers[0])
        if len(numbers) > 1:
            batch_name = f"{batch_name}, or another of its batch ({numbers[0]} to {numbers[-1]})"
        with blaming(spec.label, batch_name):
            try:
                return play_together(spec.factory().policy, [each.drawn for each in episodes])
            except BadActionError as error:
                bad_action = error
        # One episode is at fault, so the message names that one in place of the whole batch.
        with blaming(spec.label, self._episode_name(unit, numbers[bad_action.row])):
            raise bad_action

    def _episode_name(self, unit: Unit, number: int) -> str:
        """Return words for an episode, by which the caller can play it again."""
        task, run = self.tasks[unit.variant], self.specs[unit.agent].run
        in_run = "" if run is None else f" (training run {run})"
        return f"episode {number} of task {task.name!r}, split {self.split}{in_run}"

    def _ceiling(self, variant: int) -> float | None:
        """Return the highest mean score that any policy could reach in a task, as a bound.

        The bound is estimated from the first episodes of the benchmark. It is None if the task's
        market breaks an assumption of the proof in `ceilings`.
        """
        cache = self.env(variant)
        market = cache.draw(0).market
        if not ceilings.has_ceiling(market):
            return None
        numbers = range(self.episodes)[: ceilings.markets_needed(market.users)]
        return ceilings.ceiling(map(cache.draw, numbers), self.episodes)


def _try_agents(
    specs: list[AgentSpec], tasks: list[TaskDefinition], split: str, places: Population | None
) -> list[type]:
    """Make each agent for each task, so that a mistake shows at once. Return their classes."""
    agents = []
    for definition in tasks:
        task = build_task(definition, places)
        task.stream(split)  # This refuses an unknown split.
        task.try_an_episode()
        agents = [try_agent(spec.name, spec.factory, {}, task.market.users) for spec in specs]
        if any(isinstance(agent, Optimal) for agent in agents):
            check_solvable(task.market.begin(0, task.market.region))
    return [type(agent) for agent in agents]
