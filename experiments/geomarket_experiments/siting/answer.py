"""One agent's choice with one seed: what it is really worth, and what the agent believed of it."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geomarket_env.support.arrays import Floats
from geomarket_experiments.siting.experiment import SiteChoice
from geomarket_experiments.siting.gains import adding, best_first, best_swaps

RUNNERS_UP = 5
LEVEL = 0.9
PAST_THE_PEAK = 4  # The curve goes on for this many sites after one more has stopped paying,
MOST_FURTHER = 40  # but for no more than this many after the choice.


@dataclass(frozen=True)
class Answer:
    """Every figure but `believed` is of the true locations, which only the Oracle sees.

    Attributes:
        sites: The numbers of those opened. Each adds the most profit to those before it.
        covered: The users in at least one of them, and in no existing store.
        profit: In dollars, after the fixed costs and the `spend` on data.
        believed: The agent's own 90% interval for `covered`, if it has one.
        agreeing: The seeds with which the agent chose these very sites, this one included.
        best_sites: The Oracle's choice, which earns `best_profit` and pays for no data.
        best_proven: False if its solve hit the time limit.
        runners_up: The sites that come nearest to improving the choice, then some of the Oracle's.
        curve: The users covered by the first 1, 2, ... of `sites`, and then with each further
            site that adds most profit, whatever the cap.
        curve_profit: The profit at each of those steps, before the spend on data.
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
        """What the Oracle's sites earn more than these, to the cent. Data is left out of both."""
        same = set(self.sites) == set(self.best_sites)
        return 0 if same else round(self.best_profit - self.profit - self.spend, 2)


def answer_of(
    experiment: SiteChoice, episodes: pd.DataFrame, agent: Any
) -> tuple[Answer, dict[str, Any]]:
    """The answer in the first of one agent's episodes, and its columns for the candidates.

    `agent` has just played that episode, or is None.
    """
    patches, thresholds, first = experiment.patches, experiment.thresholds, episodes.iloc[0]
    margin, opened = experiment.settings.margin, numbers_in(first["chosen"])
    order, adds = _steps(experiment, opened)
    chosen, best = order[: len(opened)], list(experiment.best.sites)

    added = patches.users @ adding(patches.cover, chosen)
    others = ~np.isin(np.arange(len(added)), chosen)
    replaced, swapped = best_swaps(patches, thresholds, chosen) if chosen else (0, -np.inf)
    has_room = len(chosen) < experiment.max_sites
    promise = np.maximum(swapped, added - thresholds) if has_room else swapped
    ranked = [site for site in np.argsort(-promise, kind="stable").tolist() if others[site]]

    believed, (low, high) = _beliefs(agent, chosen, experiment)
    answer = Answer(
        agent=first["agent"],
        seed=int(first["seed"]),
        sites=chosen,
        covered=int(first["true_count"]),
        profit=float(first["profit"]),
        spend=float(first["spend"]),
        contacted=int(first["contacted"]),
        believed=believed,
        agreeing=sum(set(numbers_in(text)) == set(chosen) for text in episodes["chosen"]),
        best_sites=best,
        best_profit=margin * experiment.best.surplus,
        best_proven=experiment.best.optimal,
        runners_up=ranked[:RUNNERS_UP]
        + [site for site in ranked[RUNNERS_UP:] if site in best][:RUNNERS_UP],
        curve=adds.cumsum().round().astype(int).tolist(),
        curve_profit=(margin * (adds - thresholds[order]).cumsum()).tolist(),
    )
    can_swap = others & bool(chosen)
    return answer, {
        "adds": added.round().astype(int),
        "adds_profit": margin * (added - thresholds),
        "adds_low": low,
        "adds_high": high,
        "swap_for": pd.Series(replaced, range(len(added)), "Int64").where(can_swap),
        "swap_profit": np.where(can_swap, margin * swapped, np.nan),
    }


def numbers_in(chosen: str) -> list[int]:
    """The sites that an episode's `chosen` lists."""
    return [int(number) for number in chosen.split()]


def _steps(experiment: SiteChoice, chosen: list[int]) -> tuple[list[int], Floats]:
    """The sites along the curve, and the users that each adds."""
    steps = best_first(experiment.patches, experiment.thresholds, chosen)
    order, adds = map(
        np.array, zip(*itertools.islice(steps, len(chosen) + MOST_FURTHER), strict=True)
    )
    paying = np.sum((adds > experiment.thresholds[order])[len(chosen) :])
    end = len(chosen) + paying + PAST_THE_PEAK
    return order[:end].tolist(), adds[:end]


def _beliefs(
    agent: Any, chosen: list[int], experiment: SiteChoice
) -> tuple[list[int] | None, Floats]:
    """The agent's intervals for the users covered, and (2, sites) for those that each adds."""
    if not (guesses := hasattr(agent, "worlds") and agent.worlds()):
        return None, np.full((2, len(experiment.sites)), np.nan)
    cover, worlds = guesses
    added = worlds @ adding(cover, chosen)
    counts = np.column_stack([added[:, chosen].sum(axis=1), added])
    low, high = np.quantile(counts, [(1 - LEVEL) / 2, (1 + LEVEL) / 2], axis=0)
    ends = np.minimum([np.floor(low), np.ceil(high)], len(experiment.population))
    return ends[:, 0].astype(int).tolist() if chosen else None, ends[:, 1:]
