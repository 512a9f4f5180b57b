"""One agent's choice with one seed: what it is really worth, and what the agent believed of it.

The *Oracle* is the agent that is told the true locations for free. A site's *threshold* is the
number of users that pays its fixed cost.
"""

import itertools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.gains import added_patches, best_first, best_swaps

RUNNERS_UP = 5
INTERVAL_LEVEL = 0.9
SITES_PAST_THE_PEAK = 4  # The curve goes on for this many sites after one more has stopped paying,
MOST_FURTHER_SITES = 40  # but for no more than this many after the choice.


@dataclass(frozen=True)
class Answer:
    """The choice that a report recommends. All figures but `believed` use the true locations.

    Attributes:
        agent: The label of the agent that chose.
        seed: The seed of its episode.
        sites: The numbers of the sites opened. Each adds the most profit to those before it.
        covered: The users in at least one of them, and in no existing store.
        profit: The dollars earned, after the fixed costs and the `spend`.
        spend: The dollars paid for data.
        contacted: How many users sold a point.
        believed: The agent's own 90% interval for `covered`, or None if it has none.
        agreeing: With how many seeds the agent chose these very sites, this one included.
        best_sites: The Oracle's choice.
        best_profit: The dollars that the Oracle earns. It pays for no data.
        best_proven: False if the Oracle's solve hit its time limit.
        runners_up: The sites that come nearest to improving the choice, then some of the Oracle's.
        curve: The users covered by the first 1, 2, ... of `sites`, and then with each further
            site that adds most profit, whatever the limit on sites.
        curve_profit: The dollars of profit at each of those steps, before the spend on data.
    """

    agent: str
    seed: int
    sites: list[int]
    covered: int
    profit: float
    spend: float
    contacted: int
    believed: list[int] | None
    agreeing: int
    best_sites: list[int]
    best_profit: float
    best_proven: bool
    runners_up: list[int]
    curve: list[int]
    curve_profit: list[float]

    @property
    def missed(self) -> float:
        """The dollars by which the Oracle's sites earn more than these, leaving data aside."""
        if set(self.sites) == set(self.best_sites):
            return 0
        return round(self.best_profit - self.profit - self.spend, 2)


class Intervals(NamedTuple):
    """An agent's own 90% intervals.

    Attributes:
        covered: The interval for the users that its choice covers, or None if it has none.
        adds_low: (sites,) the lower end for the users that each site adds, or NaN.
        adds_high: (sites,) the upper end, or NaN.
    """

    covered: list[int] | None
    adds_low: Floats
    adds_high: Floats


def answer_of(
    experiment: SiteChoice, episodes: pd.DataFrame, agent: Any
) -> tuple[Answer, dict[str, Any]]:
    """Return the answer in the first of one agent's episodes, and columns that describe each site.

    The columns are those of `Findings.candidates` from `adds` to `swap_profit`. `agent` has just
    played that episode, or is None if its beliefs are unknown.
    """
    patches, thresholds = experiment.patches, experiment.thresholds
    margin, site_count = experiment.settings.margin, len(experiment.sites)
    first = episodes.iloc[0]
    opened = site_numbers(first["chosen"])
    curve_sites, curve_adds = _curve(experiment, opened)
    chosen, best_sites = curve_sites[: len(opened)], list(experiment.best.sites)

    added = patches.users @ added_patches(patches.cover, chosen)
    is_closed = ~np.isin(np.arange(site_count), chosen)
    replaced, swap_gains = np.zeros(site_count, np.int64), np.full(site_count, -np.inf)
    if chosen:
        replaced, swap_gains = best_swaps(patches, thresholds, chosen)
    # A closed site could improve the choice by a swap or, if more sites may open, by being added.
    best_gains = swap_gains
    if len(chosen) < experiment.max_sites:
        best_gains = np.maximum(swap_gains, added - thresholds)
    ranked = [site for site in np.argsort(-best_gains, kind="stable").tolist() if is_closed[site]]
    further_best = [site for site in ranked[RUNNERS_UP:] if site in best_sites]

    intervals = _intervals(agent, chosen, experiment)
    answer = Answer(
        agent=first["agent"],
        seed=int(first["seed"]),
        sites=chosen,
        covered=int(first["true_count"]),
        profit=float(first["profit"]),
        spend=float(first["spend"]),
        contacted=int(first["contacted"]),
        believed=intervals.covered,
        agreeing=sum(set(site_numbers(text)) == set(chosen) for text in episodes["chosen"]),
        best_sites=best_sites,
        best_profit=margin * experiment.best.net_users,
        best_proven=experiment.best.optimal,
        runners_up=ranked[:RUNNERS_UP] + further_best[:RUNNERS_UP],
        curve=curve_adds.cumsum().round().astype(int).tolist(),
        curve_profit=(margin * (curve_adds - thresholds[curve_sites]).cumsum()).tolist(),
    )
    can_swap = is_closed & bool(chosen)
    columns = {
        "adds": added.round().astype(int),
        "adds_profit": margin * (added - thresholds),
        "adds_low": intervals.adds_low,
        "adds_high": intervals.adds_high,
        "swap_for": pd.Series(replaced, dtype="Int64").where(can_swap),
        "swap_profit": np.where(can_swap, margin * swap_gains, np.nan),
    }
    return answer, columns


def site_numbers(chosen: str) -> list[int]:
    """Return the numbers in an episode's `chosen`, which lists them with spaces between."""
    return [int(number) for number in chosen.split()]


def points_too_noisy(agent: Any) -> bool:
    """Return whether an agent says that the points it bought are too noisy for an interval."""
    return bool(getattr(agent, "points_too_noisy", False))


def _curve(experiment: SiteChoice, chosen: list[int]) -> tuple[list[int], Floats]:
    """Return the sites along the curve of coverage, and the users that each adds."""
    all_steps = best_first(experiment.patches, experiment.thresholds, chosen)
    steps = list(itertools.islice(all_steps, len(chosen) + MOST_FURTHER_SITES))
    further_paying = sum(adds > experiment.thresholds[site] for site, adds in steps[len(chosen) :])
    steps = steps[: len(chosen) + further_paying + SITES_PAST_THE_PEAK]
    return [site for site, _ in steps], np.array([adds for _, adds in steps])


def _intervals(agent: Any, chosen: list[int], experiment: SiteChoice) -> Intervals:
    """Return an agent's intervals, from the simulated cities that its `worlds` method gives."""
    has_intervals = hasattr(agent, "worlds") and not points_too_noisy(agent)
    simulated = agent.worlds() if has_intervals else None
    if not simulated:
        unknown = np.full(len(experiment.sites), np.nan)
        return Intervals(None, unknown, unknown)

    def interval_of(counts: Floats) -> Floats:
        """Return the two ends, in whole users, over the first axis of `counts`."""
        tails = [(1 - INTERVAL_LEVEL) / 2, (1 + INTERVAL_LEVEL) / 2]
        low, high = np.quantile(counts, tails, axis=0)
        return np.minimum([np.floor(low), np.ceil(high)], len(experiment.population))

    cover, cities = simulated
    added = cities @ added_patches(cover, chosen)  # (cities, sites)
    covered = interval_of(added[:, chosen].sum(axis=1)).astype(int).tolist() if chosen else None
    adds_low, adds_high = interval_of(added)
    return Intervals(covered, adds_low, adds_high)
