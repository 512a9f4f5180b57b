"""The learners' views of an episode: a vector to observe, and numbered moves.

A view is built from observations alone. The same one serves an environment in training and a
trained policy in `GeoMarket-v0`.
"""

from geomarket_env.belief.views import points
from geomarket_env.belief.views.city import CityBeliefView, CityPointsView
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
    ("city-points", "points", False): CityPointsView,
    ("city-points", "belief", False): CityBeliefView,
}
"""Every view, by its name and its `VIEW_OPTIONS`."""
VIEWS = {name: VARIANTS[name, "points", False] for name, *_ in VARIANTS}


def view_named(name: str, observation: str = "points", continuous: bool = False) -> type[View]:
    """One of `VARIANTS`, or an error that says why there is none."""
    if not isinstance(name, str) or name not in VIEWS:
        raise unknown("view", name, VIEWS)
    if observation not in points.OBSERVATIONS:
        raise unknown("observation", observation, points.OBSERVATIONS)
    check_flag("continuous", continuous)
    if (name, observation, continuous) not in VARIANTS:
        raise GeoMarketError(
            f"observation and continuous are options of view points, not {name}; "
            "city-points takes observation alone"
        )
    return VARIANTS[name, observation, continuous]
