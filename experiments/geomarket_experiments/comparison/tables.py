"""Metrics as people and programs read them: text cells, JSON and CSV."""

import json
from collections.abc import Callable
from typing import Any

import pandas as pd

from geomarket_env.market.settings import Settings
from geomarket_env.support.words import counted
from geomarket_experiments.comparison.metrics import paired_differences, summarize, varied_in
from geomarket_experiments.engine.results import Results, as_cell
from geomarket_experiments.reports.cells import MISSING, Table, interval, number, records

Columns = list[tuple[str, Callable[[Any], str]]]
PROFIT: Columns = [
    ("ARP ($)", lambda row: number(row.arp)),
    ("95% CI", lambda row: MISSING if pd.isna(row.arp_low) else f"±{row.arp_high - row.arp:,.2f}"),
    ("of Oracle", lambda row: number(row.share_of_oracle, ".1%")),
    ("Regret ($)", lambda row: number(row.regret)),
    ("MRP ($)", lambda row: number(row.mrp)),
    ("Recall", lambda row: number(row.recall)),
    ("Precision", lambda row: number(row.precision)),
    ("Spend ($)", lambda row: number(row.mean_spend)),
]
EXPOSURE: Columns = [
    ("Contacted", lambda row: number(row.mean_contacted, ",.0f")),
    ("paid ($)", lambda row: number(row.mean_spend - row.get("mean_fees", 0))),
    ("Within 1 km", lambda row: number(row.mean_located_1km, ",.1f")),
    ("paid ($)", lambda row: number(row.mean_paid_1km)),
    ("Within 100 m", lambda row: number(row.mean_located_100m, ",.1f")),
    ("paid ($)", lambda row: number(row.mean_paid_100m)),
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


def cells(summary: pd.DataFrame, columns: Columns) -> Table:
    """A table of text, with its header first."""
    varied = varied_in(summary)
    return [[*varied, "Agent", *(title for title, _ in columns)]] + [
        [*(setting(row[name]) for name in varied), row["agent"], *(c(row) for _, c in columns)]
        for _, row in summary.iterrows()
    ]


def leads(episodes: pd.DataFrame, title: str) -> Table:
    """`paired_differences` as text, with `title` over the leads."""
    return [["Agent", "Against", title, "95% CI"]] + [
        [better, worse, number(lead), interval(low, high)]
        for better, worse, lead, low, high in paired_differences(episodes).to_numpy()
    ]


def setting(value: Any) -> str:
    return "none" if pd.isna(value) else f"{value:.10g}" if isinstance(value, float) else str(value)


def by_setting(summary: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    """The rows of each combination of some settings, under that combination in words."""
    words = [
        ", ".join(f"{name} = {setting(row[name])}" for name in names)
        for row in summary.to_dict("records")
    ]
    groups = summary.groupby(pd.Series(words, summary.index), sort=False)
    return {str(where): group for where, group in groups}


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
    summary = summary_of(results)
    rows = records(summary)
    agents = len(results.manifest["agents"])
    variants = []
    for first in range(0, len(rows), agents):
        by_name = {}
        for row in rows[first : first + agents]:
            varied = {name: row.pop(name) for name in results.varied}
            row["arp_ci"] = [row.pop("arp_low"), row.pop("arp_high")]
            by_name[row.pop("agent")] = row
        variants.append({"settings": varied, "agents": by_name})
    manifest = results.manifest
    document = {
        "data": manifest["data"]["name"],
        "users": manifest["data"]["users"],
        "seeds": len(manifest["seeds"]),
        "settings": manifest["settings"],
    }
    if results.varied:
        document["variants"] = variants
    else:
        document |= {"regions": results.episodes["region"].nunique(), "agents": by_name}
    return json.dumps(document, indent=1, allow_nan=False)
