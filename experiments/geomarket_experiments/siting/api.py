"""Choosing sites, as a function."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_agents.sites.covering import TIME_LIMIT
from geomarket_env.support.folders import held
from geomarket_env.support.progress import tell
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import Folder
from geomarket_experiments.engine.running import run_experiment
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.findings import Findings


def choose_sites(
    agents: Agents | None = None,
    seeds: int | Iterable[int] | None = None,
    *,
    time_limit: float = TIME_LIMIT,
    out: Folder | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    **keywords: Any,
) -> Findings:
    """Have each agent buy data and choose among candidate sites, once for each seed.

    Args:
        agents: Names, classes or instances, or a dict of them by label. By default they are
            `oracle`, `scout` and `one-shot`. The `answer` is that of the first who is not the
            Oracle, with the first seed.
        time_limit: For each exact solve, in seconds.
        keywords: Those of `GeoMarketSites-v0`, such as `sites`, `radius`, `max_sites` and
            `existing`, and settings for the agents that take them.

    `seeds`, `out`, `jobs`, `scheduler` and `progress` are those of `compare`.
    """
    experiment = SiteChoice.of(agents, seeds, time_limit, keywords)
    for note in experiment.notes if progress else ():
        tell(note)
    folder = Path(out) if out else None
    with held(folder):
        results = run_experiment(experiment, folder, jobs, scheduler, progress)
        findings = Findings.of(experiment, results, folder)
        for warning in findings.warnings:
            tell(warning)
        if folder and not results.stored_by:
            from geomarket_experiments.siting.report import write_report  # Loads matplotlib.

            write_report(experiment, findings, folder)
    return findings
