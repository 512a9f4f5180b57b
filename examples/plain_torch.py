"""Bring your own algorithm: an actor-critic in plain torch, on the native vector.

It plays the twin, whose observation has the sums, so the network needs no memory.
"""

import gymnasium as gym
import torch
from torch import nn

from geomarket_agents import as_agent
from geomarket_experiments import benchmark

TASK, ENVS, STEPS, UPDATES = "exact", 256, 8, 250


def learn() -> nn.Module:
    keywords = {"task": TASK, "observation": "belief", "autoreset_mode": "SameStep", "pool": 2000}
    envs = gym.make_vec("geomarket_env:GeoMarketPoints-v0", ENVS, **keywords)
    features, moves = envs.single_observation_space.shape[0], envs.single_action_space.n
    # The last output is the value, and the others score the moves.
    net = nn.Sequential(nn.Linear(features, 64), nn.Tanh(), nn.Linear(64, moves + 1))
    optimizer = torch.optim.Adam(net.parameters(), 1e-2)
    obs, info = envs.reset(seed=0)
    for _ in range(UPDATES):
        rollout = []
        for _ in range(STEPS):
            out, stakes = net(torch.tensor(obs)), envs.stakes
            masked = torch.tensor(info["action_mask"] == 0)
            choice = torch.distributions.Categorical(logits=out[:, :-1].masked_fill(masked, -1e9))
            action = choice.sample()
            obs, reward, terminated, truncated, info = envs.step(action.numpy())
            if "final_info" in info:  # No move changes it, so taking it off only removes noise.
                reward = reward - info["final_info"]["oracle_profit"]
            reward, going = torch.tensor(reward / stakes), torch.tensor(~(terminated | truncated))
            rollout.append((choice.log_prob(action), choice.entropy(), out[:, -1], reward, going))
        loss, earned = 0, net(torch.tensor(obs))[:, -1].detach()
        for log_chance, entropy, value, reward, going in reversed(rollout):
            earned = reward + going * earned  # Nothing is discounted.
            advantage = earned - value
            loss += (advantage**2 - log_chance * advantage.detach() - 0.01 * entropy).mean()
        optimizer.zero_grad()
        loss.backward()
        optimizer.step()
    return net


if __name__ == "__main__":
    torch.manual_seed(0)
    torch.set_num_threads(1)
    net = learn()

    def policy(obs):
        cancel, open_, *offers = net(torch.tensor(obs))[:-1].softmax(0).tolist()
        # The wish to buy is split over many offers, so it is their sum that counts.
        return 2 + offers.index(max(offers)) if cancel + open_ < 0.5 else int(open_ > cancel)

    agents = {"mine": as_agent(policy, "city-points", observation="belief"), "tally": "tally"}
    print(benchmark(agents, TASK, 300, jobs=1).table.xs(TASK, level="task")["score"].round(2))
