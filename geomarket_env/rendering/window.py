"""A window on the screen, for `render_mode="human"`."""

import time

from matplotlib import pyplot

from geomarket_env.rendering.picture import Pixels


class Window:
    """A window shows pictures through matplotlib's backend, or nothing if there is no screen."""

    def __init__(self, frames_per_second: float) -> None:
        self._figure = pyplot.figure(figsize=(6.4, 6.0))
        self._axes = self._figure.add_axes((0, 0, 1, 1))
        self._pause, self._next = 1 / frames_per_second, 0.0
        if self._figure.canvas.required_interactive_framework:
            self._figure.show()

    def ready(self) -> bool:
        """Return whether a new frame is due. Skipping the others keeps a long episode quick."""
        return time.monotonic() >= self._next

    def show(self, pixels: Pixels) -> None:
        self._axes.clear()
        self._axes.set_axis_off()
        self._axes.imshow(pixels)
        self._figure.canvas.draw_idle()
        self._figure.canvas.flush_events()
        self._next = time.monotonic() + self._pause

    def close(self) -> None:
        pyplot.close(self._figure)
