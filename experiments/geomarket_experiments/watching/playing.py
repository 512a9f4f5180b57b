"""One episode through `env.step`, with a trace of its purchases and frames to draw."""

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
from geomarket_experiments.watching.showing import Showing

MAX_FRAMES = 48
TRACE = ("agent", "step", "user", "status", "price", "x", "y", "sigma", "valuation")


class Watched(NamedTuple):
    """How an episode went. `ending` is the `info` of its last step."""

    ending: dict[str, Any]
    reason: str
    scenes: list[Scene]


def watch_all(showing: Showing, trace: Path | None) -> dict[str, Watched]:
    """Have each agent play the episode, and write their offers to the CSV file `trace`."""
    watched, rows = {}, None
    with ExitStack() as files, WarningRelay().relaying():
        if trace:
            trace.parent.mkdir(parents=True, exist_ok=True)
            rows = csv.writer(files.enter_context(trace.open("w", newline="", encoding="utf-8")))
            rows.writerow(TRACE)
        for label, make in showing.agents.items():
            with blaming(label, showing.place):
                watched[label] = _watch(make(), inert(label), showing, rows)
    return watched


def _watch(agent: Any, name: str, showing: Showing, trace: Any) -> Watched:
    """Keep a bounded number of scenes, and give any CSV writer a row for each offer."""
    env = showing.env
    env.render_mode = "ansi"  # In any mode, the environment keeps a watcher.
    obs, _ = start(agent, env, showing.seed, showing.region, showing.split)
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
    point = [*obs["point"].tolist(), float(obs["sigma"])]
    if obs["status"] != Status.SOLD:
        point = [None] * 3
    status = Status(obs["status"]).name.lower()
    return [obs["user"], status, float(obs["price"]), *point, float(obs["valuation"])]
