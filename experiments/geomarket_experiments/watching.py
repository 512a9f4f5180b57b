"""One episode through `env.step`, with a trace of its purchases and frames to draw."""

import io
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from PIL import Image

from geomarket_agents.drivers import start, steps
from geomarket_env.belief.belief import Belief
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.market.market import Market
from geomarket_env.rendering.scene import Scene, Thinned, Watcher
from geomarket_env.rules.observations import NOBODY, Observation, Status
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Outcome
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.folders import write_atomically

MAX_FRAMES = 48
TRACE = ("step", "user", "status", "price", "x", "y", "sigma", "valuation")


class Watched(NamedTuple):
    outcome: Outcome
    reason: str
    scenes: list[Scene]


def watch(
    agent: Any,
    env: GeoMarketEnv,
    seed: int,
    region: Region,
    trace: Callable[[list[Any]], Any] | None = None,
) -> Watched:
    """Play an episode, keeping a bounded number of scenes and handing each purchase to `trace`."""
    obs, terms = start(agent, env, seed, region)
    belief = Belief(terms)
    watcher = Watcher(terms, belief, env.market.population.points, env.show_truth)
    own_estimate = getattr(agent, "estimate", None)
    scenes: Thinned[Scene] = Thinned(MAX_FRAMES)
    for step, (seen, info) in enumerate(steps(agent, env, obs), start=1):
        if scenes.due():
            scenes.add(watcher.scene())
        belief.update(seen)
        estimate = own_estimate() if callable(own_estimate) else None
        outcome = Outcome(**info) if info else None
        watcher.step(belief.expected_count if estimate is None else estimate, outcome)
        if trace and seen["user"] != NOBODY:
            trace([step, *_trace_cells(seen)])
    reason = agent.reason() if callable(getattr(agent, "reason", None)) else "It gives no reason."
    if env.market.steps_left == 0:
        reason = "It did not decide: the step cap ended the episode."
    return Watched(Outcome(**info), str(reason), [*scenes.items, watcher.scene()])


def _trace_cells(obs: Observation) -> list[Any]:
    point = [*obs["point"].tolist(), float(obs["sigma"])]
    if obs["status"] != Status.SOLD:
        point = [None] * 3
    status = Status(obs["status"]).name.lower()
    return [obs["user"], status, float(obs["price"]), *point, float(obs["valuation"])]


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


def find_region(market: Market, text: str | None) -> tuple[Region, int | None]:
    """The region that `--region` names, and its number if it is a grid cell."""
    grid, people = market.grid, market.population
    if text is None:
        text = str(grid.counts(people.points).argmax())
    if text.isdecimal() and len(text) < 20 and int(text) < len(grid):
        return grid[int(text)], int(text)
    parts = text.split(",")
    if len(parts) == 4:
        return Region.of(parts, "--region"), None
    try:
        lat, lon = map(float, parts)
    except ValueError:
        raise GeoMarketError(
            f"--region takes a cell from 0 to {len(grid) - 1}, LAT,LON or X0,Y0,X1,Y1, not {text!r}"
        ) from None
    if people.projection is None:
        raise GeoMarketError(f"{people.name} has no latitudes; give --region a cell or X0,Y0,X1,Y1")
    on_earth = abs(lat) <= 90 and abs(lon) <= 180
    if not on_earth or not people.area.contains(centre := people.projection.to_metres(lon, lat))[0]:
        raise GeoMarketError(f"--region {text} is outside the study area; the order is LAT,LON")
    return Region.around(centre[0, 0], centre[0, 1], market.settings.region_size), None
