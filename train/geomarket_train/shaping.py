"""The reward that a learner is trained on. Every reported figure uses the environment's own.

The environment charges for each noisy location that is bought, and at the end pays for opening a
restaurant in a region, by the hidden count of users inside. The *Oracle* knows that count and pays
nothing, so its profit is the most that an episode can earn.
"""

import math
import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorWrapper

from geomarket_env.rules.payoff import payoff


class Regret(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Subtracts the Oracle's profit from an episode's last reward, and scales every reward.

    No action changes the Oracle's profit, so the best policy stays the same, while the returns no
    longer vary with how rich the region happens to be.

    Attributes:
        unit: The dollars that make a reward of 1.
        subtract: With False, the rewards are only scaled.
        seconds: The time spent inside the environment so far.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], unit: float, subtract: bool = True) -> None:
        super().__init__(env)
        self.unit, self.subtract, self.seconds = unit, subtract, 0.0

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        """Begin an episode, and return its first observation with an empty info."""
        began = time.perf_counter()
        obs, self._terms = self.env.reset(**keywords)
        self.seconds += time.perf_counter() - began
        return obs, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        """Take a step, and return it with the learner's reward. Every ending terminates."""
        began = time.perf_counter()
        obs, earned, terminated, truncated, info = self.env.step(action)
        self.seconds += time.perf_counter() - began
        reward, ended = float(earned), terminated or truncated
        if ended and self.subtract:
            margin, threshold = self._terms["margin"], self._terms["threshold"]
            reward -= max(payoff(margin, threshold, info["true_count"]), 0)
        # Running out of moves is a real end that pays nothing more, and the observation shows it
        # coming. Left as a truncation, the learner would be credited with a future there.
        return obs, reward / self.unit, ended, False, info


class VectorRegret(VectorWrapper):  # It is generic only from Gymnasium 1.4.
    """Shapes the rewards of a native vector that resets in the same step, as `Regret` does.

    With `unit` None, each episode has a unit of its own: the Oracle's mean profit if the count is
    normal, which is the `stakes` (the standard deviation of what opening pays) divided by √(2π).
    """

    def __init__(self, envs: Any, unit: float | None, subtract: bool = True) -> None:
        super().__init__(envs)
        self._native = envs
        self.unit, self.subtract = unit, subtract

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Take a step, and return it with the learner's rewards. Every ending terminates."""
        unit = self.unit or self._native.stakes / math.sqrt(math.tau)
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        if self.subtract and "final_info" in info:
            rewards = rewards - info["final_info"]["oracle_profit"]
        return obs, rewards / unit, terminated | truncated, np.zeros_like(truncated), info
