"""The findings of a choice of sites, as tables of text and as JSON."""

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

MOST_ROWS = 30  # Chosen sites past this number share one row.
WHOLE = ",.0f"

# The headings of the table of sites, and the groups that they form.
REACH, ADDED, COST, PROFIT = "In reach", "People added", "Fixed cost ($)", "Profit added ($)"
REPLACED, CHANGE = "If swapped for", "Profit changes ($)"
RANGE, CHANCE = "Added, 90% range", "Among best"
LABELS = ("Site", "Decision")
ON_TRUE_LOCATIONS = (REACH, ADDED, COST, PROFIT, REPLACED, CHANGE)
BELIEVED = (RANGE, CHANCE)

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
    """Return one line that names the data and gives the size of the experiment."""
    manifest = findings.manifest
    data, sites, cap = manifest["data"], manifest["sites"]["count"], manifest["max_sites"]
    threshold, seeds = manifest["settings"]["threshold"], len(manifest["seeds"])
    how_many = "any" if cap == sites else f"at most {cap:,}"
    parts = [counted(data["users"], "user"), f"{how_many} of {counted(sites, 'site')}"]
    # The market's threshold means nothing if every site has a cost of its own.
    if (findings.candidates["fixed_cost"] == threshold * manifest["settings"]["margin"]).any():
        parts.append(f"threshold {threshold:,g}")
    parts.append(counted(seeds, "seed"))
    return f"{data['name']}: {', '.join(parts)}"


def agents(findings: Findings) -> Table:
    """Return a table of each agent's means over the seeds."""
    return cells(findings.summary.reset_index(), MEANS)


def sites(findings: Findings, columns: tuple[str, ...] = ON_TRUE_LOCATIONS + BELIEVED) -> Table:
    """Return a table of the chosen sites, their total and the runners-up.

    Of the `columns` asked for, any with nothing in it is left out.
    """
    answer, table, site_names = findings.answer, findings.candidates, names(findings)

    def sums(name: str, decision: str, sites: list[int]) -> dict[str, str]:
        """Return the cells, by heading, of a row that adds up these sites."""
        totals = table.loc[sites, ["adds", "fixed_cost", "adds_profit"]].sum()
        return {
            "Site": name,
            "Decision": decision,
            ADDED: number(round(totals["adds"]), WHOLE),
            COST: number(round(totals["fixed_cost"]), WHOLE),
            PROFIT: number(round(totals["adds_profit"]), WHOLE),
        }

    def row(site: int, decision: str) -> dict[str, str]:
        """Return the cells, by heading, of one site's row."""
        facts: Any = table.loc[site]
        texts = sums(site_names[site], decision, [site]) | {REACH: f"{facts['true_count']:,}"}
        if pd.notna(facts["swap_for"]):
            texts[REPLACED] = site_names[facts["swap_for"]]
            texts[CHANGE] = number(round(facts["swap_profit"]), "+,.0f")
        if pd.notna(facts["adds_low"]):
            texts[RANGE] = interval(facts["adds_low"], facts["adds_high"], WHOLE)
        if pd.notna(chance := facts.get(f"chance:{answer.agent}")):
            texts[CHANCE] = _percentage(chance)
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
    header = [*LABELS, *columns]
    header = [name for name in header if any(name in texts for texts in rows)]
    return [header, *([texts.get(name, "") for name in header] for texts in rows)]


def _percentage(chance: float) -> str:
    """Return a probability as a whole percentage, which never claims to be certain."""
    if chance < 0.01:
        return "<1%"
    if chance > 0.99:
        return ">99%"
    return f"{chance:.0%}"


def key_to(header: list[str]) -> str:
    """Return the sentences that explain the columns in this header of a table of sites."""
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
    """Return the text that `--json` prints. A figure that is not defined is null."""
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
