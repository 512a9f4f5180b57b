"""The learners' views of an episode: a vector to observe, and numbered moves.

A view is built from observations alone. The same one serves an environment in training and a
trained policy in `GeoMarket-v0`.
"""

from geomarket_env.belief.views.compact import CompactView
from geomarket_env.belief.views.small import SmallView
from geomarket_env.belief.views.view import View

VIEWS: dict[str, type[View]] = {"compact": CompactView, "small": SmallView}
