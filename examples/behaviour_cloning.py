"""Record episodes of the trained policy `sum-ppo`, clone it by supervised learning, and score both.

The clone reads the belief observation, which is the teacher's observation followed by six running
sums, so it needs no memory. It learns from another agent, which puts it on the privileged track.
"""

import gymnasium as gym
import numpy as np
import torch
from torch import nn

from geomarket_agents import as_agent, load_policy
from geomarket_experiments import benchmark

ENV_ID, TASK = "geomarket_env:GeoMarketPoints-v0", "blurry"
TEACHER_FEATURES, FIRST_OFFER = 29, 2
EPISODES, UPDATES, BATCH_SIZE = 1000, 1500, 512


def record(teacher):
    """Play one episode in each environment, and return every step's observation and action."""
    envs = gym.make_vec(ENV_ID, EPISODES, task=TASK, observation="belief", pool=1)
    obs, _ = envs.reset(seed=0)
    playing, memory = np.ones(EPISODES, bool), None
    seen, done = [], []
    while playing.any():
        actions, memory = teacher(obs[:, :TEACHER_FEATURES], envs.action_masks(), memory)
        seen.append(obs[playing])
        done.append(actions[playing])
        obs, _, terminated, truncated, _ = envs.step(actions)
        playing &= ~(terminated | truncated)
    return torch.tensor(np.concatenate(seen)), torch.tensor(np.concatenate(done))


def clone(observations, actions):
    """Return a network that was trained to predict the actions from the observations."""
    network = nn.Sequential(nn.Linear(observations.shape[1], 64), nn.ReLU(), nn.Linear(64, 19))
    optimizer = torch.optim.Adam(network.parameters(), 0.01)
    for _ in range(UPDATES):
        rows = torch.randint(len(actions), (BATCH_SIZE,))
        loss = nn.functional.cross_entropy(network(observations[rows]), actions[rows])
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return network


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    observations, actions = record(load_policy("sum-ppo"))
    print(f"Recorded {len(actions):,} steps of {EPISODES:,} episodes.")
    network = clone(observations, actions)

    @torch.no_grad()
    def policy(obs, masks, memory):
        logits = network(torch.tensor(obs)).masked_fill(~torch.tensor(masks), -torch.inf)
        return logits.argmax(-1), memory

    agent = as_agent(policy, ENV_ID, observation="belief", batched=True)
    scores = benchmark({"clone": agent, "sum-ppo": "sum-ppo", "tally": "tally"}, TASK, 300, jobs=1)
    print(scores.table.xs(TASK, level="task")[["score", "low", "high"]].round(2))
