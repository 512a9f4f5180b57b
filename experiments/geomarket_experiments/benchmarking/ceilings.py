"""Ceilings: scores that no policy can pass on average.

Give the buyer two places for each user, one inside and one outside, of which one is true. That
can only help. If they lie d apart, a price q tests two Gaussians of σ = k·λ/q, whose total
variation is at most d/(σ·√(2π)). So the purchase is worth no more than learning the answer with
that probability, and an answer costs at least λ·min(1, k·√(2π)/d) on average. A market that sells
answers at those prices is one that `optimal` solves.
"""

import bisect
import functools
import math
from collections.abc import Iterable

import numpy as np

from geomarket_agents.baselines.optimal import best_stopping
from geomarket_env.market.market import Market
from geomarket_env.market.site_market import SiteMarket
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.tasks.task import Episode

USERS_SAMPLED, MOST_MARKETS = 100_000, 500
PAIRS = 100  # Of places, in each market.
MULTIPLIERS = 2 ** np.arange(0, 16, 0.5)  # On prices, under a budget.


def markets_needed(users: int) -> int:
    """Enough for a standard error of about 0.001."""
    return min(USERS_SAMPLED // users, MOST_MARKETS)


def has_ceiling(market: Market) -> bool:
    """The argument needs one region, the paper's rules, and prices that say nothing about place.

    Under a tie users are not interchangeable, so no rule of stopping is the best policy. Hidden
    valuations do not mend that: a seller's tells their rank along the tie, and so where others are.
    """
    if isinstance(market, SiteMarket):
        return False
    usual = market.settings.noise == "gaussian" and market.settings.pricing is None
    return usual and market.prior is not None and not market.prior.tie


def ceiling(sample: Iterable[Episode], episodes: int) -> float:
    """Of so many episodes, from a sample of them. It is raised by two standard errors."""
    rng, pairs = np.random.default_rng(0), []
    for market, region, seed in sample:
        terms = market.begin(seed, region)
        terms = terms._replace(valuations=market.sellers["valuation"].copy())  # Even if private.
        distances = _distances(market.population.points, terms, rng)
        pairs.append((most_profit(terms, distances), _oracles_profit(terms)))
    most, oracle = np.transpose(pairs)
    share, taken = most.sum() / oracle.sum(), len(pairs)
    variance = np.sum((most - share * oracle) ** 2) / max(taken - 1, 1) * (1 / taken - 1 / episodes)
    return min(math.ceil(1e4 * (share + 2 * math.sqrt(variance) / oracle.mean())) / 1e4, 1.0)


def most_profit(terms: Terms, distances: Floats) -> float:
    """No policy expects more, where each user is at one of two places these distances apart."""
    assert terms.prior
    users = len(distances)
    shares = np.clip(terms.pricing.noise_scale * math.sqrt(math.tau) / distances, terms.reserve, 1)
    costs = np.sort(terms.valuations * shares + terms.fee) / terms.margin
    a, b = terms.prior.beta(users)

    def profit(multiplier: float) -> float:
        return terms.margin * best_stopping(multiplier * costs, users, a, b, terms.threshold)[1]

    if terms.budget == math.inf:
        return profit(1.0)

    # A buyer within the budget loses nothing if prices are multiplied, and the rise is refunded on
    # the whole budget. So every multiplier gives a bound, and the bounds fall and then rise.
    @functools.cache
    def bound(k: int) -> float:
        return float(profit(MULTIPLIERS[k]) + (MULTIPLIERS[k] - 1) * terms.budget)

    steps = range(len(MULTIPLIERS) - 1)
    return bound(bisect.bisect(steps, False, key=lambda k: bound(k + 1) >= bound(k)))


def _distances(points: Floats, terms: Terms, rng: np.random.Generator) -> Floats:
    """For each user, from a place inside to one outside.

    Any way to pair the places gives a ceiling. Near ones are dearest to tell apart, so the pairing
    with the least total distance gives a lower one than chance does.
    """
    from scipy import optimize, spatial  # Slow to import, and workers do without them.

    inside, users = terms.region.contains(points), len(points)
    if inside.all() or not inside.any():
        return np.full(users, math.inf)
    within, beyond = (rng.choice(points[side], PAIRS) for side in (inside, ~inside))
    apart = spatial.distance.cdist(within, beyond)
    return np.asarray(rng.choice(apart[optimize.linear_sum_assignment(apart)], users))


def _oracles_profit(terms: Terms) -> float:
    """What the Oracle expects, before the count is drawn."""
    assert terms.prior
    chances = terms.prior.counts(len(terms.valuations))
    surplus = np.maximum(np.arange(len(chances)) - terms.threshold, 0)
    return terms.margin * float((chances * surplus).sum())
