"""The native vector of the points environments, as Stable-Baselines3 wants one."""

import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from geomarket_env.support.errors import GeoMarketError, require

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402


def make_sb3_vec(name: str, num_envs: int = 64, seed: int | None = None, **keywords: Any) -> VecEnv:
    """A `VecEnv` of a points environment, which one compiled call steps.

    `name` and `keywords` are those of `gym.make`. The rewards are the market's, in dollars.
    """
    if isinstance(name, str) and "GeoMarketPoints" not in name:
        raise GeoMarketError(f"{name} has no native vector: use Stable-Baselines3's make_vec_env")
    same_step = AutoresetMode.SAME_STEP
    envs = Adapter(gymnasium.make_vec(name, num_envs, autoreset_mode=same_step, **keywords))
    if seed is not None:
        envs.seed(seed)
    return envs


class Adapter(VecEnv):
    """Only an episode's last step has an info: the usual one, and what a `Monitor` would add."""

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.envs, self._bare = envs, envs.unwrapped
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._lengths, self._began = np.zeros(envs.num_envs, int), time.time()

    def reset(self) -> Any:
        if any(options != self._options[0] for options in self._options):
            raise GeoMarketError("the environments of a native vector share their reset options")
        obs, _ = self.envs.reset(seed=self._seeds, options=self._options[0])  # type: ignore[arg-type]
        self._reset_seeds()
        self._reset_options()
        self._lengths[:] = 0
        return obs

    def step_async(self, actions: Any) -> None:
        self._actions = actions

    def step_wait(self) -> Any:
        obs, rewards, terminated, truncated, info = self.envs.step(self._actions)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._lengths += 1
        finals = [pair for pair in info.get("final_info", {}).items() if pair[0][0] != "_"]
        for row in np.flatnonzero(ended).tolist():
            last = infos[row] = {key: values[row] for key, values in finals}
            last["terminal_observation"] = info["final_obs"][row]
            last["TimeLimit.truncated"] = truncated.item(row)
            length, seconds = self._lengths.item(row), time.time() - self._began
            last["episode"] = {"r": last["profit"], "l": length, "t": seconds}
        self._lengths[ended] = 0
        return obs, rewards.astype(np.float32), ended, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Of a method that answers for each environment: `action_masks`, `state` or `render`."""
        answers = getattr(self._bare, method_name)(*args, **kwargs)
        return [None if answers is None else answers[row] for row in self._get_indices(indices)]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        value = getattr(self.envs if hasattr(self.envs, attr_name) else self._bare, attr_name)
        each = attr_name == "threshold" and self.num_envs > 1
        return [value[row] if each else value for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        raise GeoMarketError(f"{attr_name} cannot be set on a native vector: make another")

    def env_is_wrapped(self, wrapper_class: type[Any], indices: Any = None) -> list[bool]:
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self.env_method("render")

    def close(self) -> None:
        self.envs.close()
