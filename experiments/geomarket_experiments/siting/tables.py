"""Findings as people and programs read them."""

import json
from typing import Any

import pandas as pd

from geomarket_env.support.words import counted
from geomarket_experiments.reports.cells import MISSING, Table, number, records
from geomarket_experiments.siting.findings import EXPLAINED, Findings

CONTENDER = 0.05  # The chance of being among the best from which a site is worth a row.


def headline(findings: Findings) -> str:
    manifest = findings.manifest
    data, sites, cap = manifest["data"], manifest["sites"]["count"], manifest["max_sites"]
    threshold, seeds = manifest["settings"]["threshold"], len(manifest["seeds"])
    return (
        f"{data['name']}: {counted(data['users'], 'user')}, "
        f"{'any' if cap == sites else f'at most {cap:,}'} of {counted(sites, 'site')}, "
        f"threshold {threshold:,g}, {counted(seeds, 'seed')}"
    )


def agents(findings: Findings) -> Table:
    """Means over the seeds."""
    header = ["Agent", "Profit ($)", "95% CI", "of Oracle", "Regret ($)", "Spend ($)"]
    return [[*header, "Covered", "Sites"]] + [
        [
            *(str(agent), number(row.profit)),
            MISSING if pd.isna(row.profit_low) else f"±{row.profit_high - row.profit:,.2f}",
            *(number(row.share_of_oracle, ".1%"), number(row.regret), number(row.mean_spend)),
            *(number(row.mean_covered, ",.0f"), number(row.mean_sites, ",.1f")),
        ]
        for agent, row in findings.summary.iterrows()
    ]


def choices(findings: Findings) -> Table:
    """A row for each site that an agent opened or found promising."""
    table = [["Site", "Agent", "Users", "Opened", "Estimate", "90% interval", "Among best"]]
    for row in _fullest_first(findings):
        name, users = row["name"], f"{row['true_count']:,}"
        for agent in findings.summary.index:
            if row[f"opened:{agent}"] or row.get(f"chance:{agent}", 0) >= CONTENDER:
                beliefs = _beliefs(row, agent) if agent in findings.explaining else [""] * 3
                table.append([name, agent, users, f"{row[f'opened:{agent}']:.0%}", *beliefs])
                name = users = ""
    return table


def sites(findings: Findings) -> Table:
    """A row for every site."""
    labels = findings.summary.index
    header = ["Site", "No.", "Users", *labels]
    for agent in findings.explaining:
        header += [f"Estimate: {agent}", "90% interval", "Among best"]
    return [header] + [
        [
            *(row["name"], str(row["site"]), f"{row['true_count']:,}"),
            *(f"{row[f'opened:{agent}']:.0%}" for agent in labels),
            *(cell for agent in findings.explaining for cell in _beliefs(row, agent)),
        ]
        for row in _fullest_first(findings)
    ]


def _fullest_first(findings: Findings) -> list[Any]:
    rows = findings.candidates.sort_values("true_count", ascending=False, kind="stable")
    return rows.to_dict("records")


def _beliefs(row: Any, agent: str) -> list[str]:
    estimate, low, high = (number(row[f"{name}:{agent}"], ",.0f") for name in EXPLAINED[:3])
    return [estimate, f"{low} to {high}", number(row[f"chance:{agent}"], ".0%")]


def sites_note(findings: Findings) -> str:
    first = f" Estimates are of seed {findings.manifest['seeds'][0]}." * bool(findings.explaining)
    return f"Users is the true count. Each agent opened a site in the share of seeds shown.{first}"


def as_json(findings: Findings) -> str:
    """What `--json` prints. A figure that is not defined is null."""
    by_agent = {}
    for row in records(findings.summary.reset_index()):
        row["profit_ci"] = [row.pop("profit_low"), row.pop("profit_high")]
        by_agent[row.pop("agent")] = row
    manifest = findings.manifest
    document = {
        "data": manifest["data"]["name"],
        "users": manifest["data"]["users"],
        "sites": manifest["sites"]["count"],
        "max_sites": manifest["max_sites"],
        "seeds": len(manifest["seeds"]),
        "settings": manifest["settings"],
        "oracle_optimal": findings.optimal,
        "warnings": findings.warnings,
        "agents": by_agent,
        "candidates": records(findings.candidates),
    }
    return json.dumps(document, indent=1, allow_nan=False)
