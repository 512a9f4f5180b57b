"""Buy a point by hand, then let an agent play an episode through `env.step`."""

import gymnasium as gym

from geomarket_agents import make_agent
from geomarket_env import CANCEL, buy

env = gym.make("geomarket_env:GeoMarket-v0")

obs, info = env.reset(seed=0)
obs, reward, terminated, truncated, _ = env.step(buy(17, 0.05))
print(f"User 17 asks ${info['valuations'][17]:.2f}. For $0.05 we get {obs['point'].round()},")
print(f"with noise of {obs['sigma']:.0f} m on each axis.")
env.step(CANCEL)

agent = make_agent("sip-t")
obs, info = env.reset(seed=1)
agent.reset(info, seed=1)
done = False
while not done:
    obs, reward, terminated, truncated, info = env.step(agent.act(obs))
    done = terminated or truncated
print(agent.reason())
print(f"{info['true_count']} users were inside, and the profit was ${info['profit']:,.2f}.")
