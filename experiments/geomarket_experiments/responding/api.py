"""The function that scores buyers against sellers who respond."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from geomarket_env.data.inspection import show_data_notes
from geomarket_env.support.errors import GeoMarketError, check_flag, check_number, unknown
from geomarket_env.tasks.catalogue import WHOLE_SUITE
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.checks import check_request, seed_list
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.running import Runner
from geomarket_experiments.responding.findings import SCORES_FOLDER, Equilibrium
from geomarket_experiments.responding.game import GRID, Game
from geomarket_experiments.responding.learning import Learning, Schedule
from geomarket_experiments.responding.scoring import Scoring

DEFAULT_AGENTS = ("bayes",)
DEFAULT_EPISODES = 1000
DEFAULT_SEEDS = 10
HELD_OUT_SPLITS = ("test", "validation")


def equilibrium(
    agents: Agents | None = None,
    tasks: Any = None,
    episodes: int | None = None,
    *,
    grid: bool = False,
    seeds: int | Iterable[int] | None = None,
    split: str | None = None,
    rounds: int = Schedule.rounds,
    round_episodes: int = Schedule.round_episodes,
    limit: float = Schedule.limit,
    learning_seed: int = Schedule.learning_seed,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Equilibrium:
    """Let the sellers learn what to declare to each buyer, and return the buyers' new scores.

    The sellers learn on training episodes, separately for each buyer and task. The buyers do not
    learn. Scores and deviation gains come from held-out episodes.

    Args:
        agents: The buyers, as names, classes or instances, or a dict of them by label. The default
            is `bayes`.
        tasks: Names of tasks, or values from `make_task`. The default is the suite.
        episodes: The number of held-out episodes of each task. The default is 1,000.
        grid: Play every region of one city, as `compare` does, in place of tasks.
        seeds: On the grid, how many held-out seeds to play, or which. The default is 10.
        split: Where a task's held-out episodes come from: "test" (the default) or "validation".
        rounds: How many times the sellers move towards their best response.
        round_episodes: The number of training episodes from which each best response is found.
        limit: The greatest declaration, as a multiple of the mean true valuation.
        learning_seed: Another value makes the sellers learn on other training episodes.
        keywords: `procurement` and the market's other settings, `data` and its options, and
            settings for the agents that take them.

    `out`, `jobs`, `scheduler` and `progress` are those of `compare`.
    """
    runner = Runner(out, jobs, scheduler, progress)
    schedule = Schedule(rounds, round_episodes, limit, learning_seed)
    check_flag("grid", grid)
    held_out: Sequence[int]
    if grid:
        for name, value in {"tasks": tasks, "episodes": episodes, "split": split}.items():
            if value is not None:
                raise GeoMarketError(f"grid plays a city's regions with seeds, so it has no {name}")
        held_out = seed_list(DEFAULT_SEEDS if seeds is None else seeds)
    else:
        if seeds is not None:
            raise GeoMarketError("seeds belong to the grid; for tasks, give episodes")
        tasks = WHOLE_SUITE if tasks is None else tasks
        split = "test" if split is None else split
        if split not in HELD_OUT_SPLITS:
            raise unknown("held-out split", split, HELD_OUT_SPLITS)
        episodes = DEFAULT_EPISODES if episodes is None else episodes
        check_number("episodes", episodes, at_least=1, at_most=10**9, whole=True)
        held_out = range(episodes)

    game = Game.of(DEFAULT_AGENTS if agents is None else agents, tasks, keywords)
    work = len(game.tasks) * (schedule.episodes + game.regions * len(held_out))
    check_request(game.agents, work, "fewer rounds, episodes, seeds, tasks or agents")
    if grid and progress:
        show_data_notes(game.tasks[GRID].market.population, game.tasks[GRID].market.settings)
    elif game.data:
        runner.show_notes(game.data.notes)
    learning = Learning(game, schedule)

    def analyse(learned: Results) -> Equilibrium:
        scoring = Scoring(learning, learned, held_out, split)
        return Equilibrium.of(learned, runner.run(scoring, subfolder=SCORES_FOLDER))

    return runner.run_and_report(learning, analyse, _write_report)


def _write_report(found: Equilibrium, folder: Path) -> None:
    from geomarket_experiments.responding import report  # It loads matplotlib, which is slow.

    report.write_report(found, folder)
