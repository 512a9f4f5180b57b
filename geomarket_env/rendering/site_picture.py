"""Scenes of sites as pictures."""

from typing import Any

from matplotlib.collections import LineCollection

from geomarket_env.rendering.picture import Picture
from geomarket_env.rules.catchments import outline_of


class SitePicture(Picture):
    """Adds the catchments to both maps, with those that were opened in bold."""

    def __init__(self) -> None:
        super().__init__()
        self._panels = [_Outlined(panel) for panel in self._panels]  # type: ignore[misc]


class _Outlined:
    def __init__(self, panel: Any) -> None:
        self._panel = panel

    def show(self, scene: Any) -> None:
        self._panel.show(scene)
        rings = [
            (ring / 1e3, 1.6 if site in scene.chosen else 0.4)
            for site, catchment in enumerate(scene.sites.catchments)
            for part in outline_of(catchment)
            for ring in part
        ]
        lines, widths = zip(*rings, strict=True)
        bounds = scene.terms.region.grown(scene.terms.region.width / 20)
        for chart in (self._panel._city, self._panel._close):
            chart.patches[0].remove()  # The region, which only bounds the sites.
            chart.add_collection(LineCollection(lines, linewidths=widths, colors="black"), False)
        chart.set(xlim=(bounds.x0 / 1e3, bounds.x1 / 1e3), ylim=(bounds.y0 / 1e3, bounds.y1 / 1e3))
