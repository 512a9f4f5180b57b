"""The answer in sentences, for a reader who has never heard of GeoMarket."""

import re

import pandas as pd

from geomarket_env.market.settings import Settings
from geomarket_env.support.words import counted, dollars, listing
from geomarket_experiments.siting.findings import Findings

NAMED = 4  # The most sites that the verdict names in one list.
# The notes on the files that may mean that another question was answered.
_WEIGHTY = re.compile(
    r"Left out [\d,]+ site|looks like a (?!name)|none that is usable"
    r"|nested in|--spread|decimal.mark"
)


def names(findings: Findings) -> list[str]:
    """What to call each site: its own name, with its number if that alone would not tell."""
    given = findings.candidates["name"].str.strip()
    given = given.mask(given == "", "Site").mask(given.str.isdigit(), "Site " + given)
    return list(given.mask(given.duplicated(keep=False), given + " #" + given.index.astype(str)))


def money(amount: float) -> str:
    """Cents are shown only where they could matter."""
    return dollars(amount, 2 if abs(amount) < 100 and round(amount, 2) % 1 else 0)


def verdict(findings: Findings) -> str:
    """Which sites, what they bring, and how sure that is."""
    answer, called = findings.answer, names(findings)
    runs, people = len(findings.manifest["seeds"]), findings.manifest["data"]["users"]
    opening, what, steady = "Open", "no site,", ""
    if answer.missed > 0:
        opening = "On the data bought, open" if answer.contacted else f"{answer.agent} would open"
    if chosen := [called[site] for site in answer.sites]:
        led = f"{len(chosen):,} sites, led by {listing(chosen[:3])}"
        what = (
            f"{led if len(chosen) > NAMED else listing(chosen)}: "
            f"{'they cover' if chosen[1:] else 'it covers'} {answer.covered:,} "
            f"{'more ' * bool(findings.existing)}of the {people:,} people, for a "
            f"{'loss' if answer.profit < 0 else 'profit'} of {money(abs(answer.profit))}"
        )
    data = (
        f"after {money(answer.spend)} spent on data" if answer.contacted else "with no data bought"
    )
    if answer.contacted and runs > 1:
        steady = f"; all {runs:,} simulated purchases gave this answer"
        if answer.agreeing < runs:
            steady = f"; over {runs:,} simulated purchases, profit ran from {_profits(findings)}"
    return f"{opening} {what} {data}. {_against_the_best(findings)}{steady}."


def _profits(findings: Findings) -> str:
    """The least and the most that the answer's agent earned."""
    profits = findings.episodes["profit"][findings.episodes["agent"] == findings.answer.agent]
    return f"{money(profits.min())} to {money(profits.max())}"


def _against_the_best(findings: Findings) -> str:
    answer = findings.answer
    if answer.missed <= 0 and answer.best_proven:
        return "On the true locations no other choice earns more"
    if answer.missed <= 0:
        return "No better choice was found in the time allowed, though there may be one"
    best = f"On the true locations the best choice{' found' * (not answer.best_proven)}"
    if len(set(answer.sites) ^ set(answer.best_sites)) <= NAMED:
        best += f", {_changes(findings, NAMED)},"
    return f"{best} earns {money(answer.missed)} more"


def _changes(findings: Findings, most: int) -> str:
    """How the Oracle's choice differs from the answer."""
    answer, called = findings.answer, names(findings)
    taken = [called[site] for site in answer.best_sites if site not in answer.sites]
    dropped = [called[site] for site in answer.sites if site not in answer.best_sites]
    if taken and dropped:
        return f"with {listing(taken, most)} in place of {listing(dropped, most)}"
    return f"{'adding' if taken else 'without'} {listing(taken or dropped, most)}"


def assumptions(findings: Findings) -> str:
    manifest, table = findings.manifest, findings.candidates
    margin, cap = manifest["settings"]["margin"], manifest["max_sites"]
    costs, radii = table["fixed_cost"], table["radius"]
    each = "for each site" if costs.nunique() == 1 else "by site"
    sentences = [
        f"This assumes a margin of {dollars(margin, 2 if margin % 1 else 0)} for each person "
        f"covered and a fixed cost of {_span(costs, '${:,.0f}')} {each}, and that "
        f"{'any' if cap == len(table) else f'at most {cap:,}'} of "
        f"{counted(len(table), 'candidate')} may open."
    ]
    if margin == Settings.margin:
        both = (costs == margin * Settings.threshold).all()
        sentences.append("Both amounts are defaults." if both else "That margin is the default.")
    reach = "in its catchment" if radii.hasnans else f"within {_span(radii, '{:,.0f}')} m"
    sentences.append(f"A site covers everyone {reach}, and nobody counts twice.")
    if findings.existing:
        sentences.append(
            f"The {findings.served:,} people covered by "
            f"{counted(findings.existing, 'existing store')} earn a new site nothing, and no "
            "site's count includes them."
        )
    return " ".join(sentences)


def cautions(findings: Findings) -> list[str]:
    """The notes that a reader must see before the figures."""
    return list(filter(_WEIGHTY.search, findings.notes))


def _span(values: pd.Series, style: str) -> str:
    return " to ".join(dict.fromkeys(map(style.format, (values.min(), values.max()))))


def certainty(findings: Findings) -> list[str]:
    """What is true, what the buyer could know, and what no figure allows for."""
    answer, runs = findings.answer, len(findings.manifest["seeds"])
    points = [
        f"The locations in {findings.manifest['data']['name']} are taken as true. Coverage and "
        "profit are counted from them, and are no better than they are."
    ]
    if answer.contacted:
        points.append(
            f"The purchase is simulated. The buyer, {answer.agent}, never saw those locations: it "
            f"chose from blurred ones, after making offers to {answer.contacted:,} people."
        )
    if answer.believed:
        low, high = answer.believed
        points.append(
            f"From those alone, it was 90% sure that its sites cover {low:,} to {high:,} people. "
            f"The true {answer.covered:,} lies "
            f"{'inside' if low <= answer.covered <= high else 'outside'} that range."
        )
    if answer.missed > 0:
        points.append(
            f"Told the true locations for free, a buyer would earn {money(answer.best_profit)}, "
            f"{_changes(findings, 15)}."
        )
    if answer.contacted and runs > 1:
        always = (findings.candidates[f"opened:{answer.agent}"] == 1).sum()
        kept = f", and {always:,} of these sites opened every time" * (answer.agreeing < runs)
        points.append(
            f"The purchase was run {runs:,} times, with new random draws, and this is the first "
            f"run. {answer.agreeing:,} of them gave this very answer{kept}. Profit ran from "
            f"{_profits(findings)}."
        )
    if answer.covered:
        costs = findings.candidates["fixed_cost"][answer.sites].sum() + answer.spend
        points.append(
            "No range allows for error in the margin, the costs or the catchments. These sites "
            f"together break even at a margin of {dollars(costs / answer.covered)} a person."
        )
    return points


def where_it_stops(findings: Findings) -> str:
    """What the curve of coverage shows."""
    answer, cap = findings.answer, findings.manifest["max_sites"]
    profits, opened = [0.0, *answer.curve_profit], len(answer.sites)
    peak = profits.index(max(profits))
    if not peak:
        end = "is highest with none open"
    elif peak == len(findings.candidates):
        end = "is highest with all of them open"
    elif peak == len(answer.curve):
        end = f"is still rising at {peak:,}, where the chart ends"
    else:
        end = f"peaks at {counted(peak, 'site')}: the next costs more than it adds"
    text = f"As sites are added one at a time, profit {end}."
    if peak > opened:
        beyond = ", more than may open," * (peak > cap)
        text += (
            f" Going from {opened:,} to {peak:,}{beyond} would cover "
            f"{answer.curve[peak - 1] - answer.covered:,} more people and earn "
            f"{money(profits[peak] - profits[opened])} more."
        )
    return text
