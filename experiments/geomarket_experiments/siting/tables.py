"""Findings as tables, and as JSON."""

from typing import Any

import pandas as pd

from geomarket_env.support.words import counted
from geomarket_experiments.reports.cells import (
    Columns,
    Table,
    cells,
    column,
    interval,
    number,
    plus_or_minus,
)
from geomarket_experiments.reports.exports import by_agent, document, records
from geomarket_experiments.siting.findings import Findings
from geomarket_experiments.siting.wording import names, verdict

MOST_ROWS = 30  # Of chosen sites.
WHOLE = ",.0f"
TRUE = REACH, ADDED, COST, PROFIT = "In reach", "People added", "Fixed cost ($)", "Profit added ($)"
SWAP = REPLACED, CHANGE = "If swapped for", "Profit changes ($)"
BELIEVED = RANGE, CHANCE = "Added, 90% range", "Among best"
MEANS: Columns = [
    ("Profit ($)", column("profit")),
    ("95% CI", plus_or_minus("profit")),
    ("of Oracle", column("share_of_oracle", ".1%")),
    ("Regret ($)", column("regret")),
    ("Spend ($)", column("mean_spend")),
    ("Covered", column("mean_covered", WHOLE)),
    ("Sites", column("mean_sites", ",.1f")),
]


def headline(findings: Findings) -> str:
    manifest = findings.manifest
    data, sites, cap = manifest["data"], manifest["sites"]["count"], manifest["max_sites"]
    threshold, seeds = manifest["settings"]["threshold"], len(manifest["seeds"])
    usual = (findings.candidates["fixed_cost"] == threshold * manifest["settings"]["margin"]).any()
    return (
        f"{data['name']}: {counted(data['users'], 'user')}, "
        f"{'any' if cap == sites else f'at most {cap:,}'} of {counted(sites, 'site')}, "
        f"{f'threshold {threshold:,g}, ' if usual else ''}{counted(seeds, 'seed')}"
    )


def agents(findings: Findings) -> Table:
    return cells(findings.summary.reset_index(), MEANS)


def sites(findings: Findings, columns: tuple[str, ...] = TRUE + SWAP + BELIEVED) -> Table:
    """The chosen sites, their total and the runners-up. A column with nothing in it is left out."""
    answer, table, called = findings.answer, findings.candidates, names(findings)

    def sums(name: str, decision: str, sites: list[int]) -> dict[str, str]:
        totals = table.loc[sites, ["adds", "fixed_cost", "adds_profit"]].sum()
        texts = (number(round(total), WHOLE) for total in totals)
        return {
            "Site": name,
            "Decision": decision,
            **dict(zip((ADDED, COST, PROFIT), texts, strict=True)),
        }

    def row(site: int, decision: str) -> dict[str, str]:
        facts: Any = table.loc[site]
        texts = sums(called[site], decision, [site]) | {REACH: f"{facts['true_count']:,}"}
        if pd.notna(facts["swap_for"]):
            texts[REPLACED] = called[facts["swap_for"]]
            texts[CHANGE] = number(round(facts["swap_profit"]), "+,.0f")
        if pd.notna(facts["adds_low"]):
            texts[RANGE] = interval(facts["adds_low"], facts["adds_high"], WHOLE)
        if pd.notna(chance := facts.get(f"chance:{answer.agent}")):
            texts[CHANCE] = "<1%" if chance < 0.01 else ">99%" if chance > 0.99 else f"{chance:.0%}"
        return texts

    rows = [row(site, "Open") for site in answer.sites[:MOST_ROWS]]
    if rest := answer.sites[MOST_ROWS:]:
        rows.append(sums(f"{len(rest):,} more, in sites.csv", "Open", rest))
    if answer.spend:
        rows.append(
            {"Site": "Data", "Decision": "Bought", PROFIT: number(round(-answer.spend), WHOLE)}
        )
    rows.append(sums("Total", "", answer.sites) | {PROFIT: number(round(answer.profit), WHOLE)})
    if answer.believed:
        rows[-1][RANGE] = interval(answer.believed[0], answer.believed[1], WHOLE)
    rows += [row(site, "Runner-up") for site in answer.runners_up]
    header = ["Site", "Decision", *columns]
    header = [name for name in header if any(name in texts for texts in rows)]
    return [header, *([texts.get(name, "") for name in header] for texts in rows)]


def key_to(header: list[str]) -> str:
    """What the columns of `sites` mean."""
    meanings = {
        REACH: "In reach is the people that a site would cover alone.",
        ADDED: "People added leaves out those whom the open sites above it cover.",
        REPLACED: "A swap opens a runner-up in place of one chosen site.",
        RANGE: "The buyer's range for the people added comes from the blurred data that it bought.",
        CHANCE: "Among best is the buyer's chance that a site belongs to the best choice, which is "
        "low where a neighbour would do as well.",
    }
    return " ".join(meaning for name, meaning in meanings.items() if name in header)


def as_json(findings: Findings) -> str:
    """What `--json` prints. A figure that is not defined is null."""
    return document(
        findings.manifest,
        sites=findings.manifest["sites"]["count"],
        max_sites=findings.manifest["max_sites"],
        oracle_optimal=findings.optimal,
        warnings=findings.warnings,
        notes=findings.notes,
        existing={"stores": findings.existing, "covered": findings.served},
        answer={"text": verdict(findings), **vars(findings.answer)},
        agents=by_agent(findings.summary.reset_index()),
        candidates=records(findings.candidates),
    )
