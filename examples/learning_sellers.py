"""Train one policy for all sellers with PPO, and set its markups beside the computed equilibrium.

It needs the extras `train` and `multi`. Without --full it only shows that the pieces fit together.

    python examples/learning_sellers.py [--full] [--seed N]
"""

import argparse

import numpy as np
import pandas as pd
import supersuit
from gymnasium.spaces import Box
from stable_baselines3 import PPO
from stable_baselines3.common.utils import set_random_seed
from stable_baselines3.common.vec_env import VecEnvWrapper

from geomarket_agents import sellers_env
from geomarket_env import make_task
from geomarket_experiments import benchmark, equilibrium

BUYER, TASK = "tally", "exact"
SHOWN_VALUATIONS = np.array([0.01, 0.03, 0.1, 0.3, 1.0, 3.0])
LOG_MARKUPS = Box(-1.0, 9.0, (1,))


def features(valuations):
    """Return (sellers, 1) what the policy sees, which is the logarithm of the true valuation."""
    return np.log(valuations + 1e-4)[:, None].astype(np.float32) / 2


class InLogarithms(VecEnvWrapper):
    """Valuations and markups span several powers of ten, so the policy works with logarithms.

    It is shown its valuation alone, as in the equilibrium. To let sellers watch the market, add
    the observation's other columns to `features`.
    """

    def __init__(self, envs, seed):
        self.venv, self.num_envs, self.render_mode = envs, envs.num_envs, None
        self.observation_space, self.action_space = Box(-np.inf, np.inf, (1,)), LOG_MARKUPS
        # PPO(seed=...) fails on SuperSuit's vector. Seeded once, it stays seeded in later resets.
        envs.venv.reset(seed=seed)

    def reset(self):
        return features(self.venv.reset()[:, 0])

    def step_async(self, log_markups):
        self.venv.step_async(np.exp(log_markups))

    def step_wait(self):
        observations, rewards, dones, _ = self.venv.step_wait()
        return features(observations[:, 0]), rewards, dones, [{} for _ in dones]


def train_sellers(steps, seed):
    """Return a strategy for `sellers=`, after PPO has trained on this many steps of all sellers."""
    set_random_seed(seed)
    envs = supersuit.pettingzoo_env_to_vec_env_v1(sellers_env(BUYER, TASK, rounds=5))
    envs = supersuit.concat_vec_envs_v1(envs, 1, base_class="stable_baselines3")
    model = PPO(
        "MlpPolicy",
        InLogarithms(envs, seed),
        gamma=0,  # A markup changes only the reward of its own round.
        n_steps=100,
        batch_size=1500,
        n_epochs=3,
        learning_rate=lambda remaining: 3e-3 * remaining,
        policy_kwargs={"net_arch": [32, 32], "log_std_init": -0.5},
        device="cpu",
    )
    policy = model.learn(steps).policy

    def strategy(true_valuations, rng=None):
        log_markups, _ = policy.predict(features(true_valuations), deterministic=True)
        return true_valuations * np.exp(log_markups[:, 0])

    return strategy


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="train for about a minute")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    steps, episodes = (600_000, 1000) if given.full else (6000, 20)
    size = {} if given.full else {"rounds": 4, "round_episodes": 10}

    trained = train_sellers(steps, given.seed)
    found = equilibrium(BUYER, TASK, episodes, jobs=1, **size)
    computed = found.strategies[BUYER][TASK]
    markups = {
        "PPO": trained(SHOWN_VALUATIONS) / SHOWN_VALUATIONS,
        "equilibrium": computed.mean_declarations(SHOWN_VALUATIONS) / SHOWN_VALUATIONS,
    }
    print("Markups, by true valuation in dollars")
    print(pd.DataFrame(markups, index=SHOWN_VALUATIONS).T.round(2))

    tasks = [
        make_task(TASK, name="honest"),
        make_task(TASK, name="PPO", sellers=trained),
        make_task(TASK, name="equilibrium", sellers=computed),
    ]
    scores = benchmark(BUYER, tasks, episodes, jobs=1).table.loc[BUYER].drop("overall")
    print(f"\nThe score of {BUYER} against each kind of seller")
    print(scores[["score", "low", "high"]].round(3))
