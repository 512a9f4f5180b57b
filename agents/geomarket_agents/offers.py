"""What to offer under a custom pricing rule, where the paper's formula may not hold."""

import numpy as np

from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats


def without_overpaying(terms: Terms, valuations: Floats, offers: Floats) -> Floats:
    """Return the offers, with each offer of a whole valuation cut to what its accuracy costs.

    Under the paper's rule only the whole valuation buys the most accurate point. A custom rule,
    such as a menu, may sell its most accurate point for less.
    """
    if terms.pricing.rule is None:
        return offers
    is_whole = offers >= valuations
    if not is_whole.any():
        return offers
    whole = valuations[is_whole]
    offers = np.array(offers)
    offers[is_whole] = terms.offers_for(whole, terms.pricing.noise_of(whole, whole))
    return offers
