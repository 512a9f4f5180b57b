"""The audit as a function."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from geomarket_env.data.inspection import tell_of
from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.auditing.experiments import Losses, Trials
from geomarket_experiments.auditing.findings import Audit
from geomarket_experiments.engine.agent_specs import Agents
from geomarket_experiments.engine.checks import check_request
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.running import Runner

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
    runner = Runner(out, jobs, scheduler, progress)
    agents = DEFAULT_AGENTS if agents is None else agents
    losses = Losses.of(agents, DEFAULT_SEEDS if seeds is None else seeds, [{}], keywords)
    trials = Trials.around(losses, with_caps=runner.folder is not None)
    rows = len(losses.population) + len(losses.grid(0)) * len(trials.variants)
    check_request(losses.agents, rows * len(losses.seeds), "fewer seeds, agents or users")
    if progress:
        tell_of(losses.population, losses.rules(0))

    def analyse(results: Results) -> Audit:
        users = runner.run(losses, subfolder="users")
        found = Audit.of(trials, results, users.episodes)
        runner.show_notes(found.notes)
        return found

    return runner.run_and_report(trials, analyse, _write_report)


def _write_report(found: Audit, folder: Path) -> None:
    from geomarket_experiments.auditing import report  # It loads matplotlib, which is slow.

    report.write_report(found, folder)
