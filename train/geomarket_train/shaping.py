"""The reward that the learner is trained on. Every reported figure uses the environment's own."""

import math
import time
from typing import Any

import gymnasium
from gymnasium.vector import VectorWrapper


class Regret(gymnasium.Wrapper[Any, Any, Any, Any]):
    """Subtracts the Oracle's profit from an episode's last reward, and scales all by a constant.

    No action changes the Oracle's profit, so the best policy stays the same, while the returns no
    longer swing with the luck of the region.

    Attributes:
        subtract: If not, the rewards are only scaled.
        seconds: The time spent inside the environment.
    """

    def __init__(self, env: gymnasium.Env[Any, Any], unit: float, subtract: bool = True) -> None:
        super().__init__(env)
        self.unit, self.subtract, self.seconds = unit, subtract, 0.0

    def reset(self, **keywords: Any) -> tuple[Any, dict[str, Any]]:
        began = time.perf_counter()
        obs, self._terms = self.env.reset(**keywords)
        self.seconds += time.perf_counter() - began
        return obs, {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        began = time.perf_counter()
        obs, earned, terminated, truncated, info = self.env.step(action)
        self.seconds += time.perf_counter() - began
        reward, ended = float(earned), terminated or truncated
        if ended and self.subtract:
            reward -= max(self._terms["margin"] * info["true_count"] - self._terms["fixed_cost"], 0)
        # Running out of moves is a real end that pays nothing more, and the observation shows it
        # coming. Left as a truncation, the learner would be credited with a future there.
        return obs, reward / self.unit, ended, False, info


class VectorRegret(VectorWrapper):  # It is generic only from Gymnasium 1.4.
    """`Regret` for a native vector that resets in the same step. `seconds` is for each of them.

    With no `unit`, each episode has its own: what the Oracle earns from a normal count.
    """

    def __init__(self, envs: Any, unit: float | None, subtract: bool = True) -> None:
        super().__init__(envs)
        self._native = envs
        self.unit, self.subtract, self.seconds = unit, subtract, 0.0

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        unit = self.unit or self._native.stakes / math.sqrt(math.tau)
        began = time.perf_counter()
        obs, rewards, terminated, truncated, info = self.env.step(actions)
        self.seconds += (time.perf_counter() - began) / self.num_envs
        if self.subtract and "final_info" in info:
            rewards = rewards - info["final_info"]["oracle_profit"]
        return obs, rewards / unit, terminated | truncated, truncated & False, info
