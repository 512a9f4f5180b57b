"""All that `bayes` thinks possible before buying, as a grid of hypotheses.

A hypothesis has a share of users inside the region, and a *shift*: how much dearer or cheaper
those users are than the city's. As in `voi/count.py`, a shift is measured in normal scores, the
standard normal quantiles of the valuations' ranks. Together the two give the chance that a user of
each stratum is inside.

A *stratum* is a band of users by valuation, which is the price of their exact location. The
*threshold* is the number of users inside at which opening breaks even.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geomarket_agents.voi import count
from geomarket_agents.willingness import valuation_mixtures
from geomarket_env.rules.prior import Prior
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

SHARES = 36  # The number of shares inside that the grid holds,
SHIFTS = 25  # and the number of shifts.
EDGES = np.concatenate([[-np.inf], np.linspace(-2.4, 2.4, 13), [np.inf]])  # As normal scores.
NO_SHIFT_PROBABILITY = 0.4  # Without a prior, the chance that valuations are unrelated to place.
# Along any direction, and in normal scores, these are the standard deviations of a region's
# position in the city, and of its users' positions around it.
REGION_POSITION_SPREAD = 0.85
USER_POSITION_SPREAD = 0.37
LOG_ODDS_RANGE = 4  # The grid of shares reaches this far on each side of the break-even share.
NEGLIGIBLE = 1e-9
NEWTON_STEPS = 6
LEAST_RELATIVE_ODDS = 0.01  # No shift rules a stratum out altogether.


class Hypotheses(NamedTuple):
    """The grid of hypotheses, with shifts and shares flattened into one axis.

    Attributes:
        ranks: The edges of the strata of valuations, as shares of the users from the cheapest up.
        log_prior: (hypotheses,) the logarithm of each one's prior probability.
        inside: (strata, hypotheses) the chance that a user of each stratum is inside.
        log_chances: (2 × strata, hypotheses) the logarithms of `inside`, then of 1 − `inside`.
        unwilling_apart: Whether there is one more stratum, which holds all the unwilling users. The
            other strata are then bands of posted rates, and hold only the willing.
    """

    ranks: Floats
    log_prior: Floats
    inside: Floats
    log_chances: Floats
    unwilling_apart: bool


def break_even_count(threshold: float, users: int) -> float:
    """Return the threshold, kept half a user clear of 0 and of everyone so that it has log odds."""
    return min(max(threshold, 0.5), users - 0.5)


@functools.lru_cache(maxsize=128)
def hypotheses(
    users: int, threshold: float, prior: Prior | None, posted_prices: bool = False
) -> Hypotheses:
    """Return a market's grid. Without a prior, most regions are taken to be nearly empty."""
    threshold = break_even_count(threshold, users)
    if prior is None:
        a, b = count.PRIOR_SHAPE, max(users / (count.PRIOR_SCALE * threshold), 1)
        edges = EDGES
        stratum_shares, shift_prior = count.default_shifts(EDGES, SHIFTS, NO_SHIFT_PROBABILITY)
    else:
        a, b = prior.beta(users)
        edges, stratum_shares, shift_prior = shifts_for(prior.tie)
    shares, share_prior = _discretised_beta(a, b, users, threshold)
    ranks = special.ndtr(edges)
    inside = _chances_inside(shares, stratum_shares, np.diff(ranks))
    # Those who accept a posted price are cheaper than the rest, which matters if there are shifts.
    unwilling_apart = posted_prices and len(shift_prior) > 1
    if unwilling_apart:
        inside = valuation_mixtures(ranks) @ inside
    log_prior = np.log(np.outer(shift_prior, share_prior).ravel())
    log_chances = np.log(np.vstack([inside, 1 - inside]))
    return Hypotheses(ranks, log_prior, inside, log_chances, unwilling_apart)


def shifts_for(correlation: float) -> tuple[Floats, Floats, Floats]:
    """Return the shifts to consider when price has this correlation with position in the city.

    With no correlation there is one stratum, and no shift.

    Returns:
        (strata + 1,) the strata's edges as normal scores, (shifts, strata) the share of the
        region's users in each stratum under each shift, and (shifts,) each shift's probability.
    """
    if not correlation:
        return EDGES[[0, -1]], np.ones((1, 1)), np.ones(1)
    positions = np.linspace(-2.5, 2.5, SHIFTS)  # The region's, in standard deviations.
    means = correlation * REGION_POSITION_SPREAD * positions
    spreads = np.full(SHIFTS, math.sqrt(1 - correlation**2 * (1 - USER_POSITION_SPREAD**2)))
    weights = np.exp(-(positions**2) / 2)
    return EDGES, count.stratum_shares(EDGES, means, spreads), weights / weights.sum()


def _discretised_beta(a: float, b: float, users: int, threshold: float) -> tuple[Floats, Floats]:
    """Cut Beta(a, b) into intervals, and return the mean share and the probability of each.

    The intervals are narrowest around the break-even share, where the decision changes.
    """
    break_even = threshold / users
    # In log odds, this is about the least difference that buying every user could resolve.
    finest = 1.5 / math.sqrt(users * break_even * (1 - break_even))
    steps = np.sinh(np.linspace(-1, 1, SHARES - 1) * math.asinh(LOG_ODDS_RANGE / finest))
    cuts = np.concatenate([[0], special.expit(special.logit(break_even) + finest * steps), [1]])
    probabilities = np.diff(special.betainc(a, b, cuts))
    partial_means = np.diff(special.betainc(a + 1, b, cuts)) * a / (a + b)
    possible = probabilities > NEGLIGIBLE
    means = partial_means[possible] / probabilities[possible]
    return np.clip(means, NEGLIGIBLE, 1 - NEGLIGIBLE), probabilities[possible]


@compiled
def _chances_inside(shares: Floats, stratum_shares: Floats, sizes: Floats) -> Floats:
    """Return (strata, shifts × shares) the chance that a user of each stratum is inside.

    A shift fixes the strata's odds relative to one another. Newton's method then finds the common
    factor on those odds at which the wanted share of all users is inside.

    Args:
        shares: (shares,) rising shares of all users who are inside.
        stratum_shares: (shifts, strata) the share of the region's users in each stratum.
        sizes: (strata,) the share of all users in each stratum.
    """
    inside = np.empty((len(sizes), len(stratum_shares) * len(shares)))
    for shift in range(len(stratum_shares)):
        factor = 0.0  # Each share starts from the answer for the one before.
        for index, share in enumerate(shares):
            for _ in range(NEWTON_STEPS):
                total = slope = 0.0
                for stratum, size in enumerate(sizes):
                    relative_odds = stratum_shares[shift, stratum] / size + LEAST_RELATIVE_ODDS
                    chance = factor * relative_odds / (1 + factor * relative_odds)
                    inside[stratum, shift * len(shares) + index] = chance
                    total += size * chance
                    slope += size * relative_odds * (1 - chance) ** 2
                factor += (share - total) / slope
    return inside
