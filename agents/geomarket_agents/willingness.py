"""What buyers expect of posted prices: who is willing to sell, and how they differ from the rest.

A user's *rate* is the price that the market posts for their exact location. It is drawn at random,
and the user is willing if their valuation, which is what they want for it, is no higher. So the
sellers at a low rate are the few cheapest users, and at a high rate they are nearly everyone. The
buyer sees only the rates, so its *strata* are bands of users by rate, while place may depend on the
bands by valuation. A *rank* is a share of the users, from the cheapest up. Valuations are supposed
to have the paper's distribution.
"""

import numpy as np

from geomarket_env.rules.terms import POSTED_RATES, Terms
from geomarket_env.support.arrays import Floats

GREATEST_OVER_MEAN = 4  # The paper's valuations reach this many times their mean.
RATES_PER_STRATUM = 16  # An average over a stratum's rates is taken at this many of them.


def has_posted_prices(terms: Terms) -> bool:
    """Return whether the rates are drawn at random, and so say nothing about the users."""
    return terms.procurement == "posted-price"


def valuation_rank(shares_of_greatest: Floats) -> Floats:
    """Return the share of users whose valuation is at most each share of the greatest valuation.

    This is the distribution function of the paper's valuations, a product of two uniform numbers.
    """
    shares = np.clip(shares_of_greatest, 1e-300, 1)
    return np.asarray(shares * (1 - np.log(shares)))


def willing_share(rate_ranks: Floats) -> Floats:
    """Return the share of users who are willing to sell at the posted rates with these ranks."""
    lowest, highest = POSTED_RATES
    return valuation_rank((lowest + rate_ranks * (highest - lowest)) / GREATEST_OVER_MEAN)


def willing_by_valuation(ranks: Floats) -> Floats:
    """Return a (strata, strata) table of who is willing, given the strata's (strata + 1,) edges.

    Entry [r, v] is the share of the users in stratum r of rates who are willing, and whose
    valuation lies in stratum v of valuations. A row adds up to its stratum's willing share.
    """
    sizes = np.diff(ranks)
    positions = (np.arange(RATES_PER_STRATUM) + 0.5) / RATES_PER_STRATUM
    dearest_willing = willing_share(ranks[:-1, None] + sizes[:, None] * positions)
    overlaps = np.clip(dearest_willing[:, :, None] - ranks[:-1], 0, sizes)
    return np.asarray(overlaps.mean(axis=1))


def valuation_mixtures(ranks: Floats) -> Floats:
    """Return (strata + 1, strata) how each kind of user is spread over the strata of valuations.

    There is a row for the willing users in each stratum of rates, and a last row for all the
    unwilling users. Each row adds up to 1.
    """
    sizes, willing = np.diff(ranks), willing_by_valuation(ranks)
    unwilling = (sizes - sizes @ willing).clip(0)
    mixtures = np.vstack([willing, unwilling])
    return np.asarray(mixtures / mixtures.sum(axis=1, keepdims=True))
