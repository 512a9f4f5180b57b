"""What there is to show of an episode of sites."""

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.belief.site_chances import site_chances
from geomarket_env.rendering.scene import Scene, Watcher
from geomarket_env.rules.candidate_sites import Sites
from geomarket_env.rules.catchments import outline_of
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Floats
from geomarket_env.support.words import counted


class SiteScene(Scene):
    """In a scene among sites, the estimate is the expected count of the fullest site."""

    sites: Sites
    chosen: tuple[int, ...]

    def outlines(self) -> list[tuple[Floats, float]]:
        return [
            (ring, 1.6 if site in self.chosen else 0.4)
            for site, catchment in enumerate(self.sites.catchments)
            for part in outline_of(catchment)
            for ring in part
        ]

    def close_up(self) -> Region:
        return self.terms.region.grown(self.terms.region.width / 20)

    def caption(self) -> str:
        return super().caption().replace("Opened", f"Opened {counted(len(self.chosen), 'site')}")


class SiteWatcher(Watcher):
    """This watcher follows the expected count in each site.

    Attributes:
        chosen: The sites that were opened, once the episode has ended.
    """

    def __init__(
        self, terms: Terms, belief: Belief, truth: Floats, show_truth: bool, sites: Sites
    ) -> None:
        super().__init__(terms, belief, truth, show_truth)
        self.sites, self.chosen = sites, tuple[int, ...]()
        self._counts = np.zeros(len(sites))
        self._counted = Belief(self.terms).points

    def estimate(self, user: int) -> float:
        """Take in the belief's new point of this user, and return the greatest expected count."""
        points = self.belief.points
        now, before = self._chances(np.stack([points[user], self._counted[user]]))
        self._counts += now - before
        points["inside"][user] = now.max()  # Which colours the point.
        self._counted[user] = points[user]
        return float(self._counts.max())

    def scene(self) -> SiteScene:
        scene = SiteScene(*super().scene())
        scene.sites, scene.chosen = self.sites, self.chosen
        return scene

    def _chances(self, points: np.ndarray) -> Floats:
        """Return (points, sites) the probability that each site covers each user."""
        return site_chances(
            self.sites, np.column_stack([points["x"], points["y"]]), points["sigma"]
        )
