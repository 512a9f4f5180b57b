"""The answer in sentences, for a reader who has never heard of GeoMarket."""

import re

import pandas as pd

from geomarket_env.market.settings import PAY_AS_BID, POSTED_PRICE, Settings
from geomarket_env.support.words import counted, dollars, listing
from geomarket_experiments.siting.findings import Findings

MOST_NAMED_IN_VERDICT = 4  # The most sites that the verdict names in one list.
MOST_NAMED_IN_DETAIL = 15  # The same limit, further down the report.
CENTS_BELOW = 100  # Larger amounts are shown in whole dollars.
# This matches those notes on the files that may mean that another question was answered.
_SERIOUS_NOTE = re.compile(
    r"Left out [\d,]+ site|looks like a (?!name)|none that is usable"
    r"|nested in|--spread|decimal.mark"
    r"|unknown unit|as its header says|read as one table|are filled in"
)


def names(findings: Findings) -> list[str]:
    """Return what to call each site: its own name, with its number if that alone would not tell."""
    given = findings.candidates["name"].str.strip()
    given = given.mask(given == "", "Site").mask(given.str.isdigit(), "Site " + given)
    with_numbers = given + " #" + given.index.astype(str)
    return list(given.mask(given.duplicated(keep=False), with_numbers))


def money(amount: float) -> str:
    """Return an amount of dollars as text, with cents only where they could matter."""
    shows_cents = abs(amount) < CENTS_BELOW and round(amount, 2) % 1
    return dollars(amount, 2 if shows_cents else 0)


def verdict(findings: Findings) -> str:
    """Return the report's opening sentences: which sites, what they bring, and how sure that is."""
    answer, runs = findings.answer, len(findings.manifest["seeds"])
    if answer.missed <= 0:
        advice = "Open"
    elif answer.contacted:
        advice = "On the data bought, open"
    else:
        advice = f"{answer.agent} would open"
    data, repeats = "with no data bought", ""
    if answer.contacted:
        data = f"after {money(answer.spend)} spent on data"
        if answer.agreeing < runs:
            repeats = f"; over {runs:,} simulated purchases, profit ran from {_profits(findings)}"
        elif runs > 1:
            repeats = f"; all {runs:,} simulated purchases gave this answer"
    return f"{advice} {_choice(findings)} {data}. {_against_the_best(findings)}{repeats}."


def _choice(findings: Findings) -> str:
    """Return the words that name the chosen sites, and give their coverage and their profit."""
    answer, site_names = findings.answer, names(findings)
    chosen = [site_names[site] for site in answer.sites]
    if not chosen:
        return "no site,"
    sites = listing(chosen)
    if len(chosen) > MOST_NAMED_IN_VERDICT:
        sites = f"{len(chosen):,} sites, led by {listing(chosen[:3])}"
    cover = "they cover" if len(chosen) > 1 else "it covers"
    covered = f"{answer.covered:,} more" if findings.existing else f"{answer.covered:,}"
    people = findings.manifest["data"]["users"]
    result = "loss" if answer.profit < 0 else "profit"
    return (
        f"{sites}: {cover} {covered} of the {people:,} people, "
        f"for a {result} of {money(abs(answer.profit))}"
    )


def _profits(findings: Findings) -> str:
    """Return the least and the most that the answer's agent earned, as in "$5 to $9"."""
    episodes = findings.episodes
    profits = episodes["profit"][episodes["agent"] == findings.answer.agent]
    return f"{money(profits.min())} to {money(profits.max())}"


def _against_the_best(findings: Findings) -> str:
    """Return a sentence, without its full stop, that compares the answer with the Oracle's."""
    answer = findings.answer
    if answer.missed <= 0 and answer.best_proven:
        return "On the true locations no other choice earns more"
    if answer.missed <= 0:
        return "No better choice was found in the time allowed, though there may be one"
    best = "the best choice" if answer.best_proven else "the best choice found"
    if len(set(answer.sites) ^ set(answer.best_sites)) <= MOST_NAMED_IN_VERDICT:
        best += f", {_changes(findings, MOST_NAMED_IN_VERDICT)},"
    return f"On the true locations {best} earns {money(answer.missed)} more"


def _changes(findings: Findings, most_named: int) -> str:
    """Return how the Oracle's choice differs from the answer, as in "with A in place of B"."""
    answer, site_names = findings.answer, names(findings)
    added = [site_names[site] for site in answer.best_sites if site not in answer.sites]
    dropped = [site_names[site] for site in answer.sites if site not in answer.best_sites]
    if added and dropped:
        return f"with {listing(added, most_named)} in place of {listing(dropped, most_named)}"
    if added:
        return f"adding {listing(added, most_named)}"
    return f"without {listing(dropped, most_named)}"


def assumptions(findings: Findings) -> str:
    """Return a paragraph that states the money, the catchments and the rules behind the answer."""
    settings, max_sites = findings.manifest["settings"], findings.manifest["max_sites"]
    table, margin = findings.candidates, settings["margin"]
    costs, radii = table["fixed_cost"], table["radius"]
    each = "for each site" if costs.nunique() == 1 else "by site"
    how_many = "any" if max_sites == len(table) else f"at most {max_sites:,}"
    sentences = [
        f"This assumes a margin of {dollars(margin, 2 if margin % 1 else 0)} for each person "
        f"covered and a fixed cost of {_span(costs, '${:,.0f}')} {each}, and that "
        f"{how_many} of {counted(len(table), 'candidate')} may open."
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
    # A folder that an earlier release stored has neither of these two settings.
    if settings.get("sellers"):
        sentences.append("People name their prices by the strategy that you gave.")
    procurement = settings.get("procurement", PAY_AS_BID)
    if procurement == POSTED_PRICE:
        sentences.append("Each person is offered a posted price, and refuses if they want more.")
    elif procurement != PAY_AS_BID:
        sentences.append("Your own procurement rule sets the prices, and who sells.")
    return " ".join(sentences)


def cautions(findings: Findings) -> list[str]:
    """Return the notes on the input files that a reader must see before the figures."""
    return [note for note in findings.notes if _SERIOUS_NOTE.search(note)]


def _span(values: pd.Series, template: str) -> str:
    """Return "LEAST to GREATEST" in this format, or just one value if the two read the same."""
    least, greatest = template.format(values.min()), template.format(values.max())
    return least if least == greatest else f"{least} to {greatest}"


def certainty(findings: Findings) -> list[str]:
    """Return bullet points on what is true, what the buyer could know, and what is left out."""
    answer, runs = findings.answer, len(findings.manifest["seeds"])
    points = [
        f"The locations in {findings.manifest['data']['name']} are taken as true. Coverage and "
        "profit are counted from them, and are no better than they are."
    ]
    if answer.contacted:
        points.append(
            f"The purchase is simulated. The buyer, {answer.agent}, never saw those locations: it "
            f"chose from blurred ones, which it bought from {answer.contacted:,} people."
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
            f"{_changes(findings, MOST_NAMED_IN_DETAIL)}."
        )
    if answer.contacted and runs > 1:
        agreement = f"{answer.agreeing:,} of them gave this very answer"
        if answer.agreeing < runs:
            always = (findings.candidates[f"opened:{answer.agent}"] == 1).sum()
            agreement += f", and {always:,} of these sites opened every time"
        points.append(
            f"The purchase was run {runs:,} times, with new random draws, and this is the first "
            f"run. {agreement}. Profit ran from {_profits(findings)}."
        )
    if answer.covered:
        costs = findings.candidates["fixed_cost"][answer.sites].sum() + answer.spend
        points.append(
            "No range allows for error in the margin, the costs or the catchments. These sites "
            f"together break even at a margin of {dollars(costs / answer.covered)} a person."
        )
    return points


def where_it_stops(findings: Findings) -> str:
    """Return the sentences that say at how many sites the profit is highest."""
    answer, max_sites = findings.answer, findings.manifest["max_sites"]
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
        past_the_limit = ", more than may open," if peak > max_sites else ""
        text += (
            f" Going from {opened:,} to {peak:,}{past_the_limit} would cover "
            f"{answer.curve[peak - 1] - answer.covered:,} more people and earn "
            f"{money(profits[peak] - profits[opened])} more."
        )
    return text
