"""Metrics as people and programs read them: text cells, JSON and CSV."""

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
    """`summarize`, flat, with each variant's agents ranked by ARP."""
    summary = summarize(results.episodes).reset_index()
    if results.manifest["settings"]["replicate"]:  # The draws are fixed, so nothing is uncertain.
        summary["arp_low"] = summary["arp_high"] = summary["arp"]
    variant = summary.index // len(results.manifest["agents"])
    ranked = summary.assign(_variant=variant).sort_values(
        ["_variant", "arp"], ascending=[True, False]
    )
    return ranked.drop(columns="_variant").reset_index(drop=True)


def leads(episodes: pd.DataFrame, title: str) -> Table:
    """`paired_differences` as text, with `title` over the leads."""
    return [["Agent", "Against", title, "95% CI"]] + [
        [better, worse, number(lead), interval(low, high)]
        for better, worse, lead, low, high in paired_differences(episodes).to_numpy()
    ]


def headline(results: Results) -> str:
    data, seeds = results.manifest["data"], len(results.manifest["seeds"])
    settings = results.manifest["settings"]
    market = "replication mode" if settings["replicate"] else f"scenario {settings['scenario']}"
    facts = [counted(data["users"], "user"), counted(seeds, "seed")]
    if not results.varied:
        facts.insert(1, counted(results.episodes["region"].nunique(), "region"))
    if "scenario" not in results.varied:
        facts.append(market)
    usual = vars(Settings.of(settings["scenario"], replicate=settings["replicate"]))
    changed = {k: v for k, v in settings.items() if k != "scenario" and v != usual.get(k)}
    facts += [f"{name} {setting(as_cell(value))}" for name, value in changed.items()]
    return f"{data['name']}: {', '.join(facts)}"


def notes_on(episodes: pd.DataFrame) -> list[str]:
    truncated = episodes["truncated"].sum()
    return (
        [f"{truncated:,} episodes hit the step cap, and count as cancelled."] if truncated else []
    )


def as_json(results: Results) -> str:
    """What `--json` prints. A sweep lists its variants; a comparison has only the one."""
    manifest, summary, varied = results.manifest, summary_of(results), results.varied
    if not varied:
        regions = results.episodes["region"].nunique()
        return document(manifest, regions=regions, agents=by_agent(summary))
    agents = len(manifest["agents"])
    variants = [
        {"settings": records(rows[varied])[0], "agents": by_agent(rows.drop(columns=varied))}
        for rows in (summary[first : first + agents] for first in range(0, len(summary), agents))
    ]
    return document(manifest, variants=variants)
