"""What opening a restaurant pays."""

from typing import Any

from numba.extending import register_jitable


@register_jitable  # type: ignore[untyped-decorator]
def payoff(margin: Any, threshold: Any, count: Any) -> Any:
    """Return the reward, in dollars, for opening in a region that holds `count` users.

    This is the paper's β·n − c, where the fixed cost c is the margin times the threshold. It takes
    numbers or arrays, and compiled code may call it too.
    """
    return margin * count - margin * threshold
