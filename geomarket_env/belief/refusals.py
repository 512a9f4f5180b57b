"""What a buyer of locations can conclude when a user refuses an offer.

A user's *valuation* is the price of their exact location, and a lower price buys a noisier point.
Where valuations are *private*, each is hidden from the buyer until that user sells. The *terms* are
all that is public before the first purchase.

A user refuses an offer for one of three reasons:
- It is too low: below the *reserve*, which is the least share of their valuation that they accept,
  or too little to buy anything under the pricing rule.
- It is too high: the point would be so accurate that the user's loss of privacy would exceed the
  market's *cap on ε*.
- The user is *unwilling*, and refuses every offer. This happens only where the market sets the
  prices, as under posted prices.
"""

import math

from geomarket_env.rules.terms import Terms

REFUSAL_FACTOR = 2
"""After a refusal, the guess at a private valuation is multiplied or divided by this."""
MAX_REFUSALS = 4  # Offers at 1, 2, 4 and 8 times the typical rate have passed every posted rate.


def only_high_offers_are_refused(terms: Terms) -> bool:
    """Return whether there is a cap on ε and no reserve, so that a refused offer was too high."""
    return terms.max_epsilon < math.inf and not terms.reserve


def factor_after_refusal(terms: Terms) -> float:
    """Return what to multiply the guess at a private valuation by, after that user has refused."""
    return 1 / REFUSAL_FACTOR if only_high_offers_are_refused(terms) else REFUSAL_FACTOR


def refusals_before_giving_up(terms: Terms) -> float:
    """Return how many offers a user may refuse before the buyer stops asking, or infinity."""
    if not terms.private:
        return 1  # The offer suited the known valuation, so the same answer would come again.
    if not terms.users_may_be_unwilling:
        return math.inf  # Everyone sells, once the guess at their valuation is close enough.
    price_matters = terms.reserve or terms.max_epsilon < math.inf or terms.pricing.rule is not None
    return MAX_REFUSALS if price_matters else 1
