"""The function `audit`."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from geomarket_env.data.inspection import show_data_notes
from geomarket_env.support.errors import GeoMarketError, check_number
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.auditing.on_grid import GridLosses, GridTrials
from geomarket_experiments.auditing.on_task import TaskLosses, TaskTrials
from geomarket_experiments.comparison.task_episodes import TaskEpisodes
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.running import Runner

DEFAULT_AGENTS = ("voi", "sip-t")
DEFAULT_SEEDS = 3
DEFAULT_EPISODES = 200


def audit(
    agents: Agents | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    task: Any = None,
    episodes: int | None = None,
    split: str | None = None,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Audit:
    """Play each agent, and return its profit beside what the sellers lose to it.

    Agents play every region of a city's grid, as in `compare`. Given a task, they play its
    numbered episodes instead, which are the same as in `benchmark`.

    Args:
        agents: Names, classes or instances, or a dict of them by label. By default they are `voi`
            and `sip-t` on a grid, and those of `benchmark` on a task.
        seeds: On a grid, how many seeds to play, or which. The default is 3.
        task: One task: a name, a task from `make_task`, or "file.py:NAME".
        episodes: With a task, how many episodes to play. The default is 200.
        split: With a task, "test" (the default), "validation", "train" or a fresh split's name.
        out: A folder for the results and their report, from which an interrupted run resumes.
            With it, the agents also play under a range of caps on ε.
        keywords: Market settings, data options, and settings for the agents that take them.

    `jobs`, `scheduler` and `progress` are those of `compare`.
    """
    if keywords.get("replicate"):
        raise GeoMarketError(
            "replicate cannot be audited: it repeats each user's noise, so it has no ε"
        )
    if task is None and (episodes is not None or split is not None):
        raise GeoMarketError("only a task has episodes and splits: give a task too, or give seeds")
    if task is not None and seeds is not None:
        raise GeoMarketError("a task has numbered episodes: give episodes in place of seeds")
    runner = Runner(out, jobs, scheduler, progress)
    trials: GridTrials | TaskTrials
    losses: GridLosses | TaskLosses
    if task is None:
        trials, losses = _experiments_on_grid(agents, seeds, keywords, runner)
    else:
        asked = TaskEpisodes.of(task, split, agents, lambda suite: suite.agents, keywords)
        trials, losses = _experiments_on_task(asked, episodes, runner)

    def analyse(results: Results) -> Audit:
        users = runner.run(losses, subfolder="users")
        found = Audit.of(trials, results, users.episodes)
        runner.show_notes(found.notes)
        return found

    return runner.run_and_report(trials, analyse, _write_report)


def _experiments_on_grid(
    agents: Agents | None,
    seeds: int | Iterable[int] | None,
    keywords: Mapping[str, Any],
    runner: Runner,
) -> tuple[GridTrials, GridLosses]:
    """Check a request for an audit on a city's grid, and return its two experiments."""
    agents = DEFAULT_AGENTS if agents is None else agents
    losses = GridLosses.of(agents, DEFAULT_SEEDS if seeds is None else seeds, [{}], keywords)
    trials = GridTrials.around(losses, with_caps=runner.folder is not None)
    rows_per_seed = len(losses.population) + len(losses.grid(0)) * len(trials.variants)
    check_request(losses.agents, rows_per_seed * len(losses.seeds), "fewer seeds, agents or users")
    if runner.progress:
        show_data_notes(losses.population, losses.rules(0))
    return trials, losses


def _experiments_on_task(
    asked: TaskEpisodes, episodes: int | None, runner: Runner
) -> tuple[TaskTrials, TaskLosses]:
    """Check the size of an audit on a task, and return its two experiments."""
    episodes = DEFAULT_EPISODES if episodes is None else episodes
    check_number("episodes", episodes, at_least=1, whole=True)
    # An agent that contacts everyone leaves a row for each user of each episode.
    most_rows = int(episodes) * asked.task.recipe.users
    check_request(asked.agents, most_rows, "fewer episodes, agents or users", rows="users' rows")
    runner.show_notes(asked.places.notes if asked.places else ())
    trials = TaskTrials(asked, int(episodes), with_caps=runner.folder is not None)
    return trials, TaskLosses(asked, int(episodes))


def _write_report(found: Audit, folder: Path) -> None:
    from geomarket_experiments.auditing import report  # It loads matplotlib, which is slow.

    report.write_report(found, folder)
