"""`geomarket audit`."""

from pathlib import Path
from typing import Annotated

from geomarket_env.support.words import printable
from geomarket_experiments.cli.console import aside, point_to, show
from geomarket_experiments.cli.data_flags import DataFlags
from geomarket_experiments.cli.flags import with_flags
from geomarket_experiments.cli.market_flags import AgentFlags, MarketFlags
from geomarket_experiments.cli.run_flags import OUT, RunFlags


@with_flags
def audit(
    run: RunFlags,
    market: MarketFlags,
    agent: AgentFlags,
    reading: DataFlags,
    out: Annotated[Path | None, OUT] = None,
) -> None:
    """Measure what sellers lose to each agent, and whether honesty pays them.

    By default, voi and sip-t play three seeds. With --out they also play under a range of caps on
    epsilon, and the folder gets a row for each user.
    """
    from geomarket_experiments.auditing import api, tables
    from geomarket_experiments.reports.cells import cells

    keywords = market.keywords() | agent.keywords() | reading.keywords()
    keywords |= {"out": out, "jobs": run.jobs, "scheduler": run.scheduler}
    with aside():
        found = api.audit(run.agents, run.seeds, progress=True, **keywords)
    if run.as_json:
        print(tables.as_json(found))
        return
    print(printable(tables.headline(found)))
    print(tables.EPSILON)
    for title, columns in {
        "In a region": tables.PER_REGION,
        "Users, with their sales over all regions added up": tables.ALL_REGIONS,
        "What a tenth of the users gain in a region by overstating": tables.BEST_MARKUP,
    }.items():
        show(title, cells(found.summary.reset_index(), columns))
    print(printable(tables.verdict(found)))
    point_to(out)
