"""The sellers' side of the market, as a PettingZoo environment."""

from typing import TYPE_CHECKING, Any

from geomarket_env.support.errors import require

if TYPE_CHECKING:
    from geomarket_agents.sellers.parallel_env import SellersEnv


def sellers_env(
    buyer: Any = "tally",
    task: Any = "exact",
    rounds: int = 20,
    render_mode: str | None = None,
    **keywords: Any,
) -> "SellersEnv":
    """Return a PettingZoo `ParallelEnv` in which every user is an agent who chooses a markup.

    A step is one whole episode of the buyer, and a seller's reward is their surplus in it. This
    needs the extra `multi`.

    Args:
        buyer: The buyer that the sellers face, as a name, a class or an instance.
        task: One task, by name or from `make_task`.
        rounds: The number of steps in an episode of the sellers.
        render_mode: None, or "ansi" for a line of text about the last round.
        keywords: `procurement` and the market's other settings, and `data` with its options.
    """
    require("pettingzoo", "multi")
    from geomarket_agents.sellers.parallel_env import SellersEnv

    return SellersEnv(buyer, task, rounds, render_mode, **keywords)
