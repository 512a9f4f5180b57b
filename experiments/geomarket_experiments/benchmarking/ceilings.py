"""Ceilings, which are scores that no policy can pass on average.

The proof is as follows. Tell the buyer two places for each user, one inside the region and one
outside, of which one is true. That can only help. If they lie d apart, an offer q to a user with
valuation λ tests two Gaussians of σ = k·λ/q, where k is the noise scale. Their total variation is
at most d/(σ·√(2π)). So the purchase is worth no more than learning the answer with that
probability, and an answer costs at least λ·min(1, k·√(2π)/d) on average. A market that sells
answers at those prices is one that the agent `optimal` solves.
"""

import bisect
import dataclasses
import functools
import math
from collections.abc import Iterable

import numpy as np

from geomarket_agents.baselines.optimal import best_stopping
from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.market.site_market import SiteMarket
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.tasks.task import Episode

USERS_SAMPLED = 100_000
MOST_MARKETS = 500
MOST_USERS = 10_000
"""The dynamic programme's time and memory grow with the square of the number of users."""
PAIRS_OF_PLACES = 100
PRICE_MULTIPLIERS = 2 ** np.arange(0, 16, 0.5)
"""These are the Lagrange multipliers that are tried for a budget."""
STEPS_PER_UNIT = 1e4  # A ceiling is rounded up to four decimals.

COVERED_SETTINGS = {
    # The proof reads these from the terms and the valuations.
    *("margin", "threshold", "region_size", "noise_scale", "budget", "fee", "reserve"),
    *("privacy_scale", "trust", "markup", "density_radius"),
    # These only make buying harder, so the proof may ignore them.
    *("private", "reaction", "max_epsilon", "max_steps"),
}
"""The proof holds for any value of these settings. All others must be at their defaults."""

CHANCE_STANDARD_ERRORS = 3.1
"""An honest score lies this far above its mean once in a thousand benchmarks."""
CHANCE_MISTAKES = 5
"""A short benchmark may by chance lack this many of an agent's rare and costly wrong decisions."""


def markets_needed(users: int) -> int:
    """Return how many markets of this size give a ceiling a standard error of about 0.001."""
    return min(USERS_SAMPLED // users, MOST_MARKETS)


def has_ceiling(market: Market) -> bool:
    """Return whether the proof holds in a market, and its programme is small enough to solve.

    The proof needs one region, the paper's pricing and noise, honest sellers who are paid as they
    bid, and valuations that say nothing about place. Where valuations are correlated with place,
    users are not interchangeable, so the best policy is not a stopping rule. Hiding the valuations
    does not help, because each sale reveals one.
    """
    if isinstance(market, SiteMarket) or market.users > MOST_USERS:
        return False
    others = {field.name for field in dataclasses.fields(Settings)} - COVERED_SETTINGS
    usual = all(getattr(market.settings, name) == getattr(Settings, name) for name in others)
    return usual and market.prior is not None and not market.prior.tie


def ceiling(sample: Iterable[Episode], episodes: int) -> float:
    """Return the ceiling of a benchmark of so many `episodes`, estimated from a sample of them."""
    rng, bounds, oracle_profits = np.random.default_rng(0), [], []
    for market, region, seed in sample:
        terms = market.begin(seed, region)
        terms = terms._replace(valuations=market.sellers["valuation"].copy())  # Even if private.
        distances = _distances(market.population.points, terms, rng)
        bounds.append(most_profit(terms, distances))
        oracle_profits.append(_oracles_profit(terms))
    return upper_estimate(np.array(bounds), np.array(oracle_profits), episodes)


def upper_estimate(profits: Floats, oracle_profits: Floats, episodes: int) -> float:
    """Return a sample's share of the Oracle's profit plus two standard errors, and at most 1.

    The sample is part of so many `episodes`, and its error is zero when it is all of them.
    """
    share, error = _share_and_error(profits, oracle_profits)
    error *= math.sqrt(1 - len(profits) / episodes)
    return min(math.ceil(STEPS_PER_UNIT * (share + 2 * error)) / STEPS_PER_UNIT, 1.0)


def passes_beyond_chance(profits: Floats, oracle_profits: Floats, ceiling: float) -> bool:
    """Return whether an agent's (episodes,) profits pass a ceiling by more than chance allows."""
    if oracle_profits.sum() <= 0:
        return False
    score, error = _share_and_error(profits, oracle_profits)
    # A sample without a wrong decision has almost no variance, so its standard error misleads.
    return score - ceiling > max(CHANCE_STANDARD_ERRORS * error, CHANCE_MISTAKES / len(profits))


def _share_and_error(profits: Floats, oracle_profits: Floats) -> tuple[float, float]:
    """Return the ratio of the two totals, and its standard error by the delta method."""
    share, size = float(profits.sum() / oracle_profits.sum()), len(profits)
    variance = np.sum((profits - share * oracle_profits) ** 2) / max(size - 1, 1)
    return share, math.sqrt(variance / size) / float(oracle_profits.mean())


def most_profit(terms: Terms, distances: Floats) -> float:
    """Return an upper bound, in dollars, on the profit that any policy expects in an episode.

    Each user is at one of two places, which are (users,) `distances` metres apart.
    """
    assert terms.prior
    users = len(distances)
    shares = np.clip(terms.pricing.noise_scale * math.sqrt(math.tau) / distances, terms.reserve, 1)
    costs = np.sort(terms.valuations * shares + terms.fee) / terms.margin
    a, b = terms.prior.beta(users)

    def best_profit(multiplier: float) -> float:
        return terms.margin * best_stopping(multiplier * costs, users, a, b, terms.threshold)[1]

    if terms.budget == math.inf:
        return best_profit(1.0)

    # A buyer within the budget loses nothing if prices are multiplied, and the rise is refunded on
    # the whole budget. So every multiplier gives a bound, and the bounds fall and then rise.
    @functools.cache
    def bound(place: int) -> float:
        multiplier = PRICE_MULTIPLIERS[place]
        return float(best_profit(multiplier) + (multiplier - 1) * terms.budget)

    def rises_after(place: int) -> bool:
        return bound(place + 1) >= bound(place)

    return bound(bisect.bisect(range(len(PRICE_MULTIPLIERS) - 1), False, key=rises_after))


def _distances(points: Floats, terms: Terms, rng: np.random.Generator) -> Floats:
    """Return (users,) metres from a place inside the region to one outside, for each user.

    Any pairing of the places gives a ceiling. Near places cost the most to tell apart, so the
    pairing with the least total distance gives a lower ceiling than a random one.
    """
    from scipy import optimize, spatial  # Slow to import, and workers do without them.

    inside, users = terms.region.contains(points), len(points)
    if inside.all() or not inside.any():
        return np.full(users, math.inf)
    within, beyond = (rng.choice(points[side], PAIRS_OF_PLACES) for side in (inside, ~inside))
    apart = spatial.distance.cdist(within, beyond)
    return np.asarray(rng.choice(apart[optimize.linear_sum_assignment(apart)], users))


def _oracles_profit(terms: Terms) -> float:
    """Return the profit in dollars that the Oracle expects under the prior of the count."""
    assert terms.prior
    chances = terms.prior.counts(len(terms.valuations))
    surplus = np.maximum(np.arange(len(chances)) - terms.threshold, 0)
    return terms.margin * float((chances * surplus).sum())
