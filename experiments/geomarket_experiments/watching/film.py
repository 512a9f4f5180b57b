"""Watched episodes as a picture, still or moving."""

import io
from pathlib import Path

from PIL import Image

from geomarket_env.rendering.scene import Scene
from geomarket_env.support.folders import write_atomically


def write_picture(path: Path, episodes: dict[str, list[Scene]]) -> None:
    """Draw episodes side by side: a PNG of their ends, or a GIF of their course."""
    from geomarket_env.rendering.picture import Picture  # Loads matplotlib.

    picture, content = Picture(list(episodes)), io.BytesIO()
    count = max(map(len, episodes.values())) if path.suffix.lower() == ".gif" else 1
    frames = []
    for left in reversed(range(count)):
        scenes = [own[-1 - left * (len(own) - 1) // max(count - 1, 1)] for own in episodes.values()]
        frames.append(
            Image.fromarray(picture.draw(*scenes)).quantize(128, Image.Quantize.FASTOCTREE)
        )
    if path.suffix.lower() == ".gif":
        durations = [150] * (count - 1) + [3000]
        frames[0].save(
            content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
    else:
        frames[0].save(content, "PNG", optimize=True)
    write_atomically(path, content.getvalue())
