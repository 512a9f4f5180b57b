"""Drawing watched episodes as a still picture or an animation."""

import io
from pathlib import Path

from PIL import Image

from geomarket_env.rendering.scene import Scene
from geomarket_env.support.folders import write_atomically

PALETTE_SIZE = 128
FRAME_MILLISECONDS, LAST_FRAME_MILLISECONDS = 150, 3000


def write_picture(path: Path, episodes: dict[str, list[Scene]]) -> None:
    """Draw each agent's episode side by side: a PNG of their ends, or a GIF of their course."""
    from geomarket_env.rendering.picture import Picture  # It loads matplotlib, which is slow.

    is_animated = path.suffix.lower() == ".gif"
    frame_count = max(len(scenes) for scenes in episodes.values()) if is_animated else 1
    picture = Picture(list(episodes))
    frames = []
    for frame in range(frame_count):
        shown = [_scene_at(scenes, frame, frame_count) for scenes in episodes.values()]
        image = Image.fromarray(picture.draw(*shown))
        frames.append(image.quantize(PALETTE_SIZE, Image.Quantize.FASTOCTREE))
    content = io.BytesIO()
    if is_animated:
        durations = [FRAME_MILLISECONDS] * (frame_count - 1) + [LAST_FRAME_MILLISECONDS]
        frames[0].save(
            content, "GIF", save_all=True, append_images=frames[1:], duration=durations, loop=0
        )
    else:
        frames[0].save(content, "PNG", optimize=True)
    write_atomically(path, content.getvalue())


def _scene_at(scenes: list[Scene], frame: int, frame_count: int) -> Scene:
    """Return the scene that a frame shows, when the episode is stretched to end with the last."""
    frames_left = frame_count - 1 - frame
    scenes_left = frames_left * (len(scenes) - 1) // max(frame_count - 1, 1)
    return scenes[-1 - scenes_left]
