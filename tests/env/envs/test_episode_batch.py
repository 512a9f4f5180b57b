"""A batch of episodes gives each the outcome that it has when played alone."""

import numpy as np
import pytest

from geomarket_agents import as_agent, play
from geomarket_env import GeoMarketEnv, GeoMarketError
from geomarket_env.belief.views import view_named
from geomarket_env.envs.points.batch import EpisodeBatch
from geomarket_env.tasks.task import Request


def varied_action(obs, view_class):
    """Return an action that depends on every bit of the observation, and seldom decides."""
    bits = int(obs.view(np.uint32).sum())
    if view_class.continuous:
        return np.array([bits % 41 == 0, bits % 3 - 1, bits % 7 / 7], float)
    return 1 if bits % 41 == 0 else 2 + bits % (view_class.moves - 2)


@pytest.mark.parametrize(
    ("view", "options", "market"),
    [
        ("city-points", {}, {"task": "suite", "max_steps": 30}),
        ("city-points", {"observation": "belief"}, {"task": "dear", "procurement": "posted-price"}),
        ("points", {"continuous": True}, {"task": "village-easy", "fee": 0.1}),
    ],
)
def test_outcomes_are_those_of_playing_each_episode_alone(view, options, market):
    env, view_class = GeoMarketEnv(**market), view_named(view, **options)
    episodes = [env.task.episode(None, Request(number, None, "test")) for number in range(7)]
    batch, lengths = EpisodeBatch(view_class, episodes), set()
    with pytest.raises(GeoMarketError, match="have not ended"):
        batch.outcomes()
    while len(batch.running):
        lengths.add(len(batch.running))
        batch.step([varied_action(obs, view_class) for obs in batch.observe()[0]])
    assert len(lengths) > 1  # Episodes left the batch at different times.

    agent = as_agent(lambda obs, mask: varied_action(obs, view_class), view, masks=True, **options)
    for number, outcome in enumerate(batch.outcomes()):
        assert outcome == play(agent, env, number, split="test")
        assert batch.truncated[number] == (env.market.steps_left == 0)
