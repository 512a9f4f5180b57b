"""All that `bayes` thinks possible before buying, as a grid of hypotheses.

Each has a share of users inside, and a *tilt*: how far the region's users are shifted on the
normal scale of valuation ranks. That scale is cut into strata, and a hypothesis gives the chance
that a user of each stratum is inside.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import special

from geomarket_agents.voi import count
from geomarket_env.rules.prior import Prior
from geomarket_env.support.arrays import Floats
from geomarket_env.support.compiled import compiled

SHARES = 36
TILTS = 25
EDGES = np.concatenate([[-np.inf], np.linspace(-2.4, 2.4, 13), [np.inf]])
NO_TILT = 0.4  # Without a prior, the probability that valuations are unrelated to place.
REGION_SHIFT = 0.85  # Along any direction, a region's place varies this much, on the normal scale,
REGION_SPREAD = 0.37  # and its users' places vary this much about it.


class Hypotheses(NamedTuple):
    """The grid, flattened.

    Attributes:
        ranks: (strata + 1,) the strata's edges, as shares of the users from the cheapest up.
        log_prior: (hypotheses,)
        inside: (strata, hypotheses) the chance of being inside.
        logs: (2 × strata, hypotheses) the logarithms of that chance, and of its opposite.
    """

    ranks: Floats
    log_prior: Floats
    inside: Floats
    logs: Floats


@functools.lru_cache(maxsize=128)
def hypotheses(users: int, threshold: float, prior: Prior | None) -> Hypotheses:
    """Without a prior it believes, as `voi` does, that most regions are nearly empty."""
    threshold = min(max(threshold, 0.5), users - 0.5)
    if prior is None:
        a, b = count.SHAPE, max(users / (count.TAIL * threshold), 1)
        edges, (within, tilt_prior) = EDGES, count.usual_tilts(EDGES, TILTS, NO_TILT)
    else:
        a, b = prior.beta(users)
        edges, within, tilt_prior = tilts(prior.tie)
    shares, share_prior = _shares(a, b, users, threshold)
    ranks = special.ndtr(edges)
    inside = _chances(shares, within, np.diff(ranks))
    log_prior = np.log(np.outer(tilt_prior, share_prior).ravel())
    return Hypotheses(ranks, log_prior, inside, np.log(np.vstack([inside, 1 - inside])))


def tilts(tie: float) -> tuple[Floats, Floats, Floats]:
    """The strata's edges, each tilt's share of the region's users in each, and its probability."""
    if not tie:
        return EDGES[[0, -1]], np.ones((1, 1)), np.ones(1)
    scores = np.linspace(-2.5, 2.5, TILTS)
    spreads = np.full(TILTS, math.sqrt(1 - tie**2 * (1 - REGION_SPREAD**2)))
    weights = np.exp(-(scores**2) / 2)
    within = count.stratum_shares(EDGES, tie * REGION_SHIFT * scores, spreads)
    return EDGES, within, weights / weights.sum()


def _shares(a: float, b: float, users: int, threshold: float) -> tuple[Floats, Floats]:
    """Beta(a, b) as points and weights, which lie closest where the decision turns."""
    par = threshold / users
    finest = 1.5 / math.sqrt(users * par * (1 - par))  # In log odds: what a census can resolve.
    steps = np.sinh(np.linspace(-1, 1, SHARES - 1) * math.asinh(4 / finest))
    cuts = np.concatenate([[0], special.expit(special.logit(par) + finest * steps), [1]])
    weights = np.diff(special.betainc(a, b, cuts))
    totals = np.diff(special.betainc(a + 1, b, cuts)) * a / (a + b)
    likely = weights > 1e-9
    return np.clip(totals[likely] / weights[likely], 1e-9, 1 - 1e-9), weights[likely]


@compiled
def _chances(shares: Floats, within: Floats, sizes: Floats) -> Floats:
    """A stratum's odds follow its tilt, scaled by Newton's method to give each share in all."""
    inside = np.empty((len(sizes), len(within) * len(shares)))
    for tilt in range(len(within)):
        odds = 0.0
        for place, share in enumerate(shares):
            for _ in range(6):
                total = slope = 0.0
                for stratum, size in enumerate(sizes):
                    lean = within[tilt, stratum] / size + 0.01
                    chance = odds * lean / (1 + odds * lean)
                    inside[stratum, tilt * len(shares) + place] = chance
                    total, slope = total + size * chance, slope + size * lean * (1 - chance) ** 2
                odds += (share - total) / slope
    return inside
