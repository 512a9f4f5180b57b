"""The learners' views of an episode: a vector to observe, and numbered moves.

A view is built from observations alone. The same one serves an environment in training and a
trained policy in `GeoMarket-v0`.
"""

from geomarket_env.belief.views.compact import CompactView
from geomarket_env.belief.views.points import PointsView, points_view
from geomarket_env.belief.views.small import SmallView
from geomarket_env.belief.views.view import View
from geomarket_env.support.errors import GeoMarketError, unknown

VIEWS: dict[str, type[View]] = {"compact": CompactView, "small": SmallView, "points": PointsView}
VIEW_OPTIONS = ("observation", "continuous")


def view_named(name: str, observation: str = "points", continuous: bool = False) -> type[View]:
    """One of `VIEWS`, with the options that the points view has."""
    if not isinstance(name, str) or name not in VIEWS:
        raise unknown("view", name, VIEWS)
    chosen = points_view(observation, continuous)
    if name != "points" and chosen is not PointsView:
        raise GeoMarketError(f"observation and continuous are options of view points, not {name}")
    return chosen if name == "points" else VIEWS[name]
