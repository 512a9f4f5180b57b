"""The range of markets that a policy was trained on, and whether another market lies outside it.

In a market, a buyer pays users for noisy locations, and then decides whether to open a restaurant
in a region. Opening earns a *margin* in dollars for each user inside, less a fixed cost, and breaks
even at the *threshold* count. A user's *valuation* is their price for an exact location. The
*terms* are what is public before an episode, and a *task* is a way of drawing episodes.

A network gives confident answers on inputs unlike any that it has met, and can then lose money. So
each episode is summed up in a few figures from its terms. Training records the lowest and highest
value of each figure on each of its tasks, and an agent compares every episode with that record.
"""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import gymnasium

from geomarket_agents import notices
from geomarket_env.rules.terms import Terms
from geomarket_env.support.errors import GeoMarketError

TOLERANCE = 3.0
"""A figure may lie this factor below or above the values that training met."""
SIDE_TOLERANCE = 10.0
"""The region's side may lie further out, since it varies more within a task than a sample shows."""
SAMPLED_EPISODES = 32
"""The number of a task's episodes from which its range is estimated."""
PROBE_SHARE = 0.25
"""The pricing rule is summed up by the noise that this share of the mean valuation buys."""

AMOUNTS = {
    "users": "the number of users",
    "threshold": "the threshold as a share of the users",
    "valuation": "the mean valuation in margins",
    "noise": "the noise in metres at a quarter of full price",
    "side": "the region's side in metres",
    "fee": "the fee in margins",
    "reserve": "the reserve",
    "budget": "the budget in margins",
    "max_epsilon": "max_epsilon",
    "spread": "the prior's standard deviation as a share of the users",
    "tie": "the correlation of price with place",
}
"""The figures that are numbers, each with the words that a warning uses for it."""
PROPERTIES = {
    "prior": "a prior on the count",
    "private": "private valuations",
    "gaussian": "Gaussian noise",
    "own_pricing": "a pricing rule of your own",
    "pay_as_bid": "sellers who are paid what they declare",
}
"""The figures that are 1 where a market has the property, and 0 where it has not."""

Figures = dict[str, float]
Bounds = dict[str, tuple[float, float]]
"""The lowest and highest value of each figure on one task. A figure that is not known is absent."""


class UnfamiliarMarketWarning(UserWarning):
    """A trained policy is playing a market unlike those that it was trained on."""


def figures_of(terms: Terms) -> Figures:
    """Return the figures of `AMOUNTS` and `PROPERTIES` for one episode, from its public terms.

    Money is measured in margins, so a change of currency changes no figure. The two figures of the
    prior are absent where there is no prior.
    """
    users = len(terms.valuations)
    valuation = float(terms.valuations.sum()) / users
    figures = {
        "prior": float(terms.prior is not None),
        "users": float(users),
        "threshold": terms.threshold / users,
        "valuation": valuation / terms.margin,
        "noise": terms.pricing(valuation, PROBE_SHARE * valuation),
        "side": (terms.region.width + terms.region.height) / 2,
        "fee": terms.fee / terms.margin,
        "reserve": terms.reserve,
        "budget": terms.budget / terms.margin,
        "max_epsilon": terms.max_epsilon,
        "private": float(terms.private),
        "gaussian": float(terms.noise == "gaussian"),
        "own_pricing": float(terms.pricing.rule is not None),
        "pay_as_bid": float(not terms.users_may_be_unwilling),
    }
    if terms.prior is not None:
        figures |= {"spread": terms.prior.spread / users, "tie": terms.prior.tie}
    return figures


def bounds_of(episodes: Iterable[Terms]) -> Bounds:
    """Return the lowest and highest value of each figure over the terms of some episodes."""
    values: dict[str, list[float]] = {}
    for terms in episodes:
        for name, value in figures_of(terms).items():
            values.setdefault(name, []).append(float(value))
    return {name: (min(seen), max(seen)) for name, seen in values.items()}


def public_terms(env: gymnasium.Env[Any, Any], episodes: int = SAMPLED_EPISODES) -> list[Terms]:
    """Reset an environment with the seeds from 0 up, and return the terms of those episodes.

    This reads only what `reset` tells any buyer.
    """
    return [Terms.from_info(env.reset(seed=seed)[1]) for seed in range(episodes)]


class TrainingRange:
    """The bounds of the figures on each task that a policy was trained on. It never changes.

    A market is familiar if all of its figures are within `TOLERANCE` of the bounds of one task.
    Meeting a budget on one task and a fee on another does not prepare a policy for both at once.
    """

    def __init__(self, tasks: Iterable[Bounds]) -> None:
        self.tasks: list[Bounds] = []
        for bounds in tasks:
            if bounds not in self.tasks:
                self.tasks.append(bounds)

    @classmethod
    def of_tasks(cls, task: Any, **settings: Any) -> Self:
        """Return the range of whatever `gym.make` takes as `task`, with any market settings."""
        whole = _market_env(task=task, **settings).task
        parts = getattr(whole, "tasks", [whole])  # A list of tasks is made into one that has them.
        # Sampling begins new episodes, which must not disturb a task that is being played.
        return cls(bounds_of(public_terms(_market_env(task=copy.deepcopy(p)))) for p in parts)

    @classmethod
    def from_json(cls, stored: Sequence[Mapping[str, Sequence[Any]]]) -> Self:
        """Return the range that `as_json` wrote. A malformed one raises a built-in error."""
        return cls(
            {name: (float(low), float(high)) for name, (low, high) in dict(task).items()}
            for task in stored
        )

    def as_json(self) -> list[dict[str, list[float | str]]]:
        """Return the bounds to four digits, with infinity as text, which JSON has no number for."""

        def plain(value: float) -> float | str:
            return float(f"{value:.4g}") if math.isfinite(value) else str(value)

        return [{name: list(map(plain, ends)) for name, ends in t.items()} for t in self.tasks]

    def warn_if_unlike(self, terms: Terms) -> None:
        """Warn if an episode's market lies outside the range. Only the first warning shows."""
        if (text := self.objection(terms)) is not None:
            notices.warn_once(self, UnfamiliarMarketWarning, text)

    def objection(self, terms: Terms) -> str | None:
        """Return a text that says how an episode is unlike training, or None if it is not."""
        figures = figures_of(terms)
        misses = []
        for bounds in self.tasks:
            outside = _names_outside(figures, bounds)
            if not outside:
                return None
            misses.append((outside, bounds))
        if not misses:
            return None
        outside, nearest = min(misses, key=lambda miss: len(miss[0]))
        differences = "; ".join(_difference(name, figures[name], nearest) for name in outside)
        return (
            "This market is unlike those that the policy was trained on, so it may lose money "
            f"here. Compared with the nearest of those, {differences}. Score it beside a "
            "hand-written agent such as tally, or train on this market."
        )

    def __deepcopy__(self, memo: object) -> Self:
        """Return this same object: experiments copy an agent for each episode."""
        return self


def _names_outside(figures: Figures, bounds: Bounds) -> list[str]:
    """Return the names of the figures that lie outside their bounds by more than is tolerated."""
    outside = []
    for name, value in figures.items():
        if name in bounds:
            low, high = bounds[name]
            tolerance = SIDE_TOLERANCE if name == "side" else TOLERANCE
            if not low / tolerance <= value <= high * tolerance:
                outside.append(name)
    return outside


def _difference(name: str, value: float, bounds: Bounds) -> str:
    """Return a clause that sets one figure of this market beside its values in training."""
    if name in PROPERTIES:
        return f"this one {'has' if value else 'lacks'} {PROPERTIES[name]}"
    low, high = map(_number, bounds[name])
    usual = low if low == high else f"{low} to {high}"
    return f"{AMOUNTS[name]} is {_number(value)} instead of {usual}"


def _number(value: float) -> str:
    """Return a figure as a warning prints it: whole from 100 up, and otherwise to two digits."""
    if value == math.inf:
        return "unlimited"
    return f"{value:,.0f}" if value >= 99.5 else f"{value:.2g}"


def _market_env(**keywords: Any) -> Any:
    """Return a bare `GeoMarket-v0`, made with these keywords."""
    return gymnasium.make("geomarket_env:GeoMarket-v0", **keywords).unwrapped


def training_range_of(policy: Any, trained_on: Any = None) -> TrainingRange | None:
    """Return the range of a policy that is in memory, or None where it cannot be known.

    Args:
        policy: A function or a Stable-Baselines3 model. One from `load_policy` or `load_model`, and
            a `SumPPO`, carries its own `training_range`. Another model's is that of its `env`.
        trained_on: What the caller says that it was trained on: a task, a task's name, a list of
            those, "suite", or an environment or vector of them. False says to check nothing.
    """
    if trained_on is False:
        return None
    if trained_on is None:
        recorded = getattr(policy, "training_range", None)
        if isinstance(recorded, list):  # Models keep JSON, so that saving them pickles no class.
            return TrainingRange.from_json(recorded)
        if isinstance(recorded, TrainingRange):
            return recorded
        return range_of_envs(getattr(policy, "env", None))
    if not hasattr(trained_on, "unwrapped"):
        return TrainingRange.of_tasks(trained_on)
    if (found := range_of_envs(trained_on)) is None:
        raise GeoMarketError(f"trained_on is not an open GeoMarket environment: {trained_on!r}")
    return found


def range_of_envs(envs: Any) -> TrainingRange | None:
    """Return the range of a GeoMarket environment or a vector of them, and otherwise None."""
    bare: Any = getattr(envs, "unwrapped", None)
    if hasattr(bare, "task"):
        tasks = [bare.task]
    elif hasattr(bare, "get_attr") and not getattr(bare, "closed", False):
        if hasattr(bare, "has_attr") and not bare.has_attr("task"):
            return None  # Asking a worker process for an attribute that it lacks would end it.
        tasks = bare.get_attr("task")
    else:
        return None
    # A vector often holds many copies of one task. Copies begin with the same first episode.
    by_first_episode = {}
    for task in {id(task): task for task in tasks}.values():
        (first,) = public_terms(_market_env(task=copy.deepcopy(task)), episodes=1)
        by_first_episode[tuple(figures_of(first).values())] = task
    return TrainingRange(
        bounds
        for task in by_first_episode.values()
        for bounds in TrainingRange.of_tasks(task).tasks
    )
