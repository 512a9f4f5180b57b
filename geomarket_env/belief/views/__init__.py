"""The views, which show a market to a learning policy as a vector and a list of moves.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. A *view* is what the buyer knows, in
a form that a policy can use: it makes the observation, and turns each of the policy's moves into an
offer.

A view uses only what the buyer has seen. The same one serves an environment in training, and a
trained policy that plays as an agent in `GeoMarket-v0`.
"""

from geomarket_env.belief.views import points
from geomarket_env.belief.views.compact import CompactView
from geomarket_env.belief.views.small import SmallView
from geomarket_env.belief.views.view import View
from geomarket_env.support.errors import GeoMarketError, check_flag, unknown

VIEW_OPTIONS = ("observation", "continuous")
VARIANTS: dict[tuple[str, str, bool], type[View]] = {
    ("compact", "points", False): CompactView,
    ("small", "points", False): SmallView,
    ("points", "points", False): points.PointsView,
    ("points", "points", True): points.ContinuousPointsView,
    ("points", "belief", False): points.BeliefView,
    ("points", "belief", True): points.ContinuousBeliefView,
    ("city-points", "points", False): points.CityPointsView,
    ("city-points", "belief", False): points.CityBeliefView,
}
"""This holds every view's class, under its name and the values of its `VIEW_OPTIONS`."""
VIEWS = {name: VARIANTS[name, "points", False] for name, *_ in VARIANTS}
"""This holds the class of each view with its default options, under its name."""


def view_named(name: str, observation: str = "points", continuous: bool = False) -> type[View]:
    """Return the class of the view with this name and these options, or raise an error."""
    if not isinstance(name, str) or name not in VIEWS:
        raise unknown("view", name, VIEWS)
    if observation not in points.OBSERVATIONS:
        raise unknown("observation", observation, points.OBSERVATIONS)
    check_flag("continuous", continuous)
    if (name, observation, continuous) not in VARIANTS:
        raise GeoMarketError(
            f"observation and continuous are options of view points, not {name}; "
            "the view city-points takes only observation"
        )
    return VARIANTS[name, observation, continuous]
