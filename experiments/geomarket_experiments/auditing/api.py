"""The audit as a function."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_env.data.inspection import tell_of
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.folders import held
from geomarket_env.support.progress import tell
from geomarket_experiments.auditing.experiments import Losses, Trials
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.results import Folder
from geomarket_experiments.engine.running import run_experiment

DEFAULT_AGENTS = ("voi", "sip-t")
DEFAULT_SEEDS = 3


def audit(
    agents: Agents | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Audit:
    """Play every agent on every grid cell, and measure what the sellers lose.

    The arguments are those of `compare`. By default, `voi` and `sip-t` play three seeds. With
    `out`, they also play under a range of caps on ε, and the folder gets a row for each user.
    """
    if keywords.get("replicate"):
        raise GeoMarketError(
            "replicate cannot be audited: it repeats each user's noise, so it has no ε"
        )
    folder = Path(out) if out else None
    agents = DEFAULT_AGENTS if agents is None else agents
    losses = Losses.of(agents, DEFAULT_SEEDS if seeds is None else seeds, [{}], keywords)
    trials = Trials.around(losses, with_caps=folder is not None)
    rows = len(losses.population) + len(losses.grid(0)) * len(trials.variants)
    check_request(losses.agents, rows * len(losses.seeds), "fewer seeds, agents or users")
    if progress:
        tell_of(losses.population, losses.rules(0))
    with held(folder):
        results = run_experiment(trials, folder, jobs, scheduler, progress)
        users = run_experiment(losses, folder and folder / "users", jobs, scheduler, progress)
        found = Audit.of(trials, results, users.episodes)
        for note in found.notes if progress else ():
            tell(note)
        if folder and not results.stored_by:
            from geomarket_experiments.auditing.report import write_report  # Loads matplotlib.

            write_report(found, folder)
    return found
