"""`choose_sites`, the function behind `geomarket sites`."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_agents.sites.covering import TIME_LIMIT
from geomarket_env.support.progress import tell
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.running import Runner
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
    """Have each agent buy data and choose among candidate sites, and return what they found.

    Args:
        agents: Names, classes or instances, or a dict of them by label. By default they are
            `oracle`, `scout` and `one-shot`. The result's `answer` is the choice of the first agent
            that is not the Oracle, with the first seed.
        seeds: The number of seeds, or the seeds themselves. Each agent plays one episode with each.
        time_limit: The seconds that each exact solve may take.
        out: A folder for the results and the report. A run that was interrupted resumes from it.
        jobs: The number of processes. By default there is one per core.
        scheduler: The address of a Dask scheduler to use in place of local processes.
        progress: Whether to show a progress bar and notes.
        keywords: The keywords of `GeoMarketSites-v0`, such as `sites`, `radius`, `max_sites` and
            `existing`; market settings, such as `margin`, `sellers` and `procurement`; and settings
            for the agents that take them.
    """
    experiment = SiteChoice.of(agents, seeds, time_limit, keywords)
    runner = Runner(out, jobs, scheduler, progress)
    runner.show_notes(experiment.notes)

    def analyse(results: Results) -> Findings:
        findings = Findings.of(experiment, results, runner.folder)
        for warning in findings.warnings:
            tell(warning)
        return findings

    def write_report(findings: Findings, folder: Path) -> None:
        from geomarket_experiments.siting import report  # It loads matplotlib, which is slow.

        report.write_report(experiment, findings, folder)

    return runner.run_and_report(experiment, analyse, write_report)
