"""What sellers declare, and how their declarations become the rates that the buyer sees.

A seller's *true valuation* is what their exact location is worth to them. Their *declaration* is
what they tell the market. The procurement rule turns the declarations into public *rates*, which
the buyer sees as `valuations`, and decides who is willing to sell at their rate.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from geomarket_env.market.valuations import checked_valuations, typical_valuation
from geomarket_env.rules.actions import MAX_PRICE
from geomarket_env.rules.terms import POSTED_RATES
from geomarket_env.support.arrays import Bools, Floats
from geomarket_env.support.errors import GeoMarketError, failing_as
from geomarket_env.support.words import name_of

SellerStrategy = Callable[[Floats, np.random.Generator], ArrayLike]
"""A strategy takes the (users,) true valuations and a generator, and returns the declared ones."""
ProcurementRule = Callable[[Floats, np.random.Generator], tuple[ArrayLike, ArrayLike]]
"""A procurement rule takes the (users,) declarations and a generator.

It returns each user's rate in dollars, and whether each is willing to sell at that rate.
"""


def declarations(
    strategy: SellerStrategy, true_valuations: Floats, rng: np.random.Generator
) -> Floats:
    """Return the (users,) valuations that a custom strategy declares, after checking them."""
    culprit = f"the sellers' strategy {name_of(strategy)}"
    with failing_as(f"{culprit} failed"):
        answer = strategy(true_valuations.copy(), rng)
    return checked_valuations(culprit, answer, len(true_valuations))


def posted_rates(
    true_valuations: Floats, declared: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Return each user's posted rate, and whether their declaration is at most that rate.

    No declaration goes into any rate, so a seller cannot raise their pay by overstating.
    """
    mean = typical_valuation(true_valuations.mean())
    rates = np.minimum(mean * rng.uniform(*POSTED_RATES, len(declared)), MAX_PRICE)
    return rates, declared <= rates


def rates_under(
    rule: ProcurementRule, declared: Floats, rng: np.random.Generator
) -> tuple[Floats, Bools]:
    """Return the rates and the willing users of a custom rule, after checking them."""
    culprit = f"the procurement rule {name_of(rule)}"
    with failing_as(f"{culprit} failed"):
        answer = rule(declared.copy(), rng)
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        raise GeoMarketError(
            f"{culprit} must return the pair (rates, willing), not {type(answer).__name__}"
        )
    rates = checked_valuations(culprit, answer[0], len(declared), "rates")
    with failing_as(f"{culprit} returned a `willing` that is not an array"):
        willing = np.asarray(answer[1])
    if willing.shape != declared.shape or not np.isin(willing, (0, 1)).all():
        raise GeoMarketError(
            f"{culprit} must return `willing` as {len(declared):,} values that are True or False, "
            f"not as {willing.dtype} values of shape {willing.shape}"
        )
    return rates, willing.astype(np.bool_)
