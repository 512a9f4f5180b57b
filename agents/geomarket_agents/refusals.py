"""How buyers allow for users who refuse to sell.

A refusal carries no point, and says nothing about whether the user is inside the region. Under
posted prices many users are *unwilling*: they refuse every offer, whatever its price.
"""

from geomarket_env.rules.observations import Status
from geomarket_env.support.arrays import Bools, Records
from geomarket_env.support.compiled import compiled


def was_sold(sales: Records) -> Bools:
    """Return (offers,) whether each offer bought a point. The other rows hold no real point."""
    sold: Bools = sales["status"] == Status.SOLD.value
    return sold


def was_refused(sales: Records) -> Bools:
    """Return (offers,) whether each offer was made and turned down."""
    refused: Bools = sales["status"] == Status.NO_SALE.value
    return refused


def ran_out_of_budget(sales: Records) -> bool:
    """Return whether any of these offers could not be made because it would pass the budget."""
    return Status.OVER_BUDGET.value in sales["status"]


@compiled
def scale_for_unwilling(users: int, unwilling: int) -> float:
    """Return the factor that extends a count to the users who are known to be unwilling.

    It supposes that they are inside the region as often as the others. It is 1 if there are none.
    """
    return users / max(users - unwilling, 1)
