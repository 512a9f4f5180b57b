"""A comparison's metrics as text for people, and as JSON for programs."""

import pandas as pd

from geomarket_env.market.settings import Settings
from geomarket_env.support.words import counted
from geomarket_experiments.comparison.metrics import paired_differences, summarize
from geomarket_experiments.engine.results import Results, as_cell
from geomarket_experiments.reports.cells import (
    Columns,
    Table,
    column,
    interval,
    number,
    plus_or_minus,
    setting,
)
from geomarket_experiments.reports.exports import by_agent, document, records

PROFIT: Columns = [
    ("ARP ($)", column("arp")),
    ("95% CI", plus_or_minus("arp")),
    ("of Oracle", column("share_of_oracle", ".1%")),
    ("Regret ($)", column("regret")),
    ("MRP ($)", column("mrp")),
    ("Recall", column("recall")),
    ("Precision", column("precision")),
    ("Spend ($)", column("mean_spend")),
]
EXPOSURE: Columns = [
    ("Contacted", column("mean_contacted", ",.0f")),
    ("paid ($)", lambda row: number(row.mean_spend - row.get("mean_fees", 0))),
    ("Within 1 km", column("mean_located_1km", ",.1f")),
    ("paid ($)", column("mean_paid_1km")),
    ("Within 100 m", column("mean_located_100m", ",.1f")),
    ("paid ($)", column("mean_paid_100m")),
]


def summary_of(results: Results) -> pd.DataFrame:
    """Return the table of `summarize` without an index, with each variant's best agent first."""
    summary = summarize(results.episodes).reset_index()
    if results.manifest["settings"]["replicate"]:  # The draws are fixed, so nothing is uncertain.
        summary["arp_low"] = summary["arp_high"] = summary["arp"]
    variant = summary.index // len(results.manifest["agents"])
    ranked = summary.assign(_variant=variant).sort_values(
        ["_variant", "arp"], ascending=[True, False]
    )
    return ranked.drop(columns="_variant").reset_index(drop=True)


def leads(episodes: pd.DataFrame, title: str) -> Table:
    """Return `paired_differences` as a table of text, with `title` over the column of leads."""
    return [["Agent", "Against", title, "95% CI"]] + [
        [better, worse, number(lead), interval(low, high)]
        for better, worse, lead, low, high in paired_differences(episodes).to_numpy()
    ]


def headline(results: Results) -> str:
    """Return one line that names the data, the size of the run, and every changed setting."""
    data, seeds = results.manifest["data"], len(results.manifest["seeds"])
    settings = results.manifest["settings"]
    market = "replication mode" if settings["replicate"] else f"scenario {settings['scenario']}"
    facts = [counted(data["users"], "user"), counted(seeds, "seed")]
    if not results.varied:
        facts.insert(1, counted(results.episodes["region"].nunique(), "region"))
    if "scenario" not in results.varied:
        facts.append(market)
    usual = vars(Settings.of(settings["scenario"], replicate=settings["replicate"]))
    for name, value in settings.items():
        if name != "scenario" and value != usual.get(name):
            facts.append(f"{name} {setting(as_cell(value))}")
    return f"{data['name']}: {', '.join(facts)}"


def notes_on(episodes: pd.DataFrame) -> list[str]:
    """Return a sentence on the episodes that were truncated, or no sentence if there were none."""
    truncated = episodes["truncated"].sum()
    if not truncated:
        return []
    return [f"{truncated:,} episodes hit the step cap, and count as cancelled."]


def as_json(results: Results) -> str:
    """Return the JSON that `--json` prints: a comparison's `agents`, or a sweep's `variants`."""
    manifest, summary, varied = results.manifest, summary_of(results), results.varied
    if not varied:
        regions = results.episodes["region"].nunique()
        return document(manifest, regions=regions, agents=by_agent(summary))
    agents = len(manifest["agents"])
    variants = []
    for first in range(0, len(summary), agents):
        rows = summary[first : first + agents]
        settings = records(rows[varied])[0]
        variants.append({"settings": settings, "agents": by_agent(rows.drop(columns=varied))})
    return document(manifest, variants=variants)
