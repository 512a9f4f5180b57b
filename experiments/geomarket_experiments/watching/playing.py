"""Playing one episode through `env.step`, with a trace of its offers and scenes to draw."""

import csv
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

from geomarket_agents.drivers import start, steps
from geomarket_env.rendering.scene import Scene, Thinned
from geomarket_env.rules.observations import NOBODY, Observation, Status
from geomarket_experiments.engine.agent_specs import blaming
from geomarket_experiments.engine.relayed_warnings import WarningRelay
from geomarket_experiments.reports.exports import inert
from geomarket_experiments.watching.episode_choice import ChosenEpisode

MAX_FRAMES = 48
TRACE = ("agent", "step", "user", "status", "price", "x", "y", "sigma", "valuation")


class Watched(NamedTuple):
    """How one agent's episode went.

    Attributes:
        ending: The `info` of the last step.
        reason: The agent's own explanation of its decision.
        scenes: Up to `MAX_FRAMES` moments of the episode, and then its end.
    """

    ending: dict[str, Any]
    reason: str
    scenes: list[Scene]


def watch_all(episode: ChosenEpisode, trace: Path | None) -> dict[str, Watched]:
    """Return how the episode goes for each agent, and write their offers to the CSV `trace`."""
    watched, rows = {}, None
    with ExitStack() as files, WarningRelay().relaying():
        if trace:
            trace.parent.mkdir(parents=True, exist_ok=True)
            rows = csv.writer(files.enter_context(trace.open("w", newline="", encoding="utf-8")))
            rows.writerow(TRACE)
        for label, make in episode.agents.items():
            with blaming(label, episode.name):
                watched[label] = _watch(make(), inert(label), episode, rows)
    return watched


def _watch(agent: Any, name: str, episode: ChosenEpisode, trace: Any) -> Watched:
    """Play one agent and return how it went. `trace` is a CSV writer for its offers, or None."""
    env = episode.env
    env.render_mode = "ansi"  # In any mode, the environment keeps a watcher.
    obs, _ = start(agent, env, episode.seed, episode.region, episode.split)
    watcher = env.watcher
    assert watcher
    if callable(estimate := getattr(agent, "estimate", None)):
        watcher.own_estimate = estimate
    scenes: Thinned[Scene] = Thinned(MAX_FRAMES)
    if scenes.due():
        scenes.add(watcher.scene())
    for step, (seen, info) in enumerate(steps(agent, env, obs), start=1):
        if not info and scenes.due():
            scenes.add(watcher.scene())
        if trace and seen["user"] != NOBODY:
            trace.writerow([name, step, *_trace_cells(seen)])
    reason = agent.reason() if callable(getattr(agent, "reason", None)) else "It gives no reason."
    if env.market.steps_left == 0:
        reason = "It did not decide: the step cap ended the episode."
    return Watched(info, str(reason), [*scenes.items, watcher.scene()])


def _trace_cells(obs: Observation) -> list[Any]:
    """Return one offer's cells of the trace, from `user` on. Only a sale has a point and a σ."""
    point = [*obs["point"].tolist(), float(obs["sigma"])]
    if obs["status"] != Status.SOLD:
        point = [None] * 3
    status = Status(obs["status"]).name.lower()
    return [obs["user"], status, float(obs["price"]), *point, float(obs["valuation"])]
