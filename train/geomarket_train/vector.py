"""An adapter from our native vector environments to Stable-Baselines3's `VecEnv`.

A *points* environment shows a policy the noisy locations that it buys, one at a time. Its *native
vector* is a Gymnasium `VectorEnv` that steps many episodes in one compiled call.
"""

import inspect
import time
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv

from geomarket_env.support.errors import GeoMarketError, require

require("stable_baselines3", "train")
from stable_baselines3.common.vec_env import VecEnv  # noqa: E402

_BY_ROW = ("action_masks", "state", "render")
"""The native vector's methods that answer with a row for each environment."""


def make_sb3_vec(name: str, num_envs: int = 64, seed: int | None = None, **keywords: Any) -> VecEnv:
    """Return a Stable-Baselines3 `VecEnv` of a points environment, stepped by one compiled call.

    `name` and `keywords` are those of `gym.make`. The rewards are the market's, in dollars.

    As in Stable-Baselines3, environment i is seeded with `seed + i`, and a model's own `seed`
    replaces this one. So of 64 environments, seeds 0 and 1 have 63 in common, with all their
    episodes. For independent runs, keep the seeds at least `num_envs` apart: 0, 1000, 2000.
    `train` spreads its seeds itself.
    """
    if isinstance(name, str) and "GeoMarketPoints" not in name:
        raise GeoMarketError(f"{name} has no native vector: use Stable-Baselines3's make_vec_env")
    same_step = AutoresetMode.SAME_STEP
    envs = Adapter(gymnasium.make_vec(name, num_envs, autoreset_mode=same_step, **keywords))
    if seed is not None:
        envs.seed(seed)
    return envs


class Adapter(VecEnv):
    """A Gymnasium vector that resets in the same step, behind Stable-Baselines3's interface.

    Only an episode's last step has an info: the usual one, and what a `Monitor` would add.

    Attributes:
        envs: The Gymnasium vector, with any wrappers.
        native: The points vector inside those wrappers.
        last_rewards: A copy of the last step's rewards, to tell whether a wrapper changed them.
        seconds: The time that steps have spent inside the vector so far.
    """

    def __init__(self, envs: VectorEnv[Any, Any, Any]) -> None:
        self.envs = envs
        self.native: Any = envs.unwrapped
        self._added_attributes: list[dict[str, Any]] = [{} for _ in range(envs.num_envs)]
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self._lengths, self._began = np.zeros(envs.num_envs, int), time.time()
        self.last_rewards, self.seconds = np.zeros(envs.num_envs, np.float32), 0.0

    def reset(self) -> Any:
        """Begin a new episode in every environment, and return the first observations."""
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
        """Step every environment, and return the observations, rewards, dones and infos."""
        began = time.perf_counter()
        obs, rewards, terminated, truncated, info = self.envs.step(self._actions)
        self.seconds += time.perf_counter() - began
        self.last_rewards = rewards.astype(np.float32)
        ended = terminated | truncated
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        self._lengths += 1
        for row in np.flatnonzero(ended).tolist():
            last = infos[row] = _row_of(info["final_info"], row)
            last["terminal_observation"] = info["final_obs"][row]
            last["TimeLimit.truncated"] = truncated.item(row)
            length, seconds = self._lengths.item(row), time.time() - self._began
            last["episode"] = {"r": last["profit"], "l": length, "t": seconds}
        self._lengths[ended] = 0
        return obs, self.last_rewards.copy(), ended, infos

    def env_method(self, method_name: str, *args: Any, indices: Any = None, **kwargs: Any) -> Any:
        """Call `action_masks`, `state`, `render`, `reset` or `close`, as on each environment."""
        rows = list(self._get_indices(indices))
        if method_name in _BY_ROW:
            answers = getattr(self.native, method_name)(*args, **kwargs)
            return [None if answers is None else answers[row] for row in rows]
        if method_name == "reset":
            return self._reset_rows(rows, *args, **kwargs)
        if method_name == "get_wrapper_attr":
            return self.get_attr(args[0], rows)
        if method_name == "close":  # It closes windows, and leaves the episodes as they are.
            self.close()
            return [None] * len(rows)
        self.get_attr(method_name)  # An unknown name is an AttributeError, as usual.
        raise GeoMarketError(
            f"{method_name} cannot be called on one environment of a native vector: use "
            "Stable-Baselines3's make_vec_env"
        )

    def _reset_rows(self, rows: list[int], seed: int | None = None, options: Any = None) -> Any:
        """Reset some of the environments, and return an observation and an info for each."""
        chosen = np.zeros(self.num_envs, bool)
        chosen[rows] = True
        options = {**(options or {}), "reset_mask": chosen}
        obs, info = self.envs.reset(seed=[seed] * self.num_envs, options=options)  # type: ignore[arg-type]
        self._lengths[chosen] = 0
        return [(obs[row], _row_of(info, row)) for row in rows]

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        """Return an attribute's value in each of the chosen environments."""
        return [self._attribute(attr_name, row) for row in self._get_indices(indices)]

    def _attribute(self, name: str, row: int) -> Any:
        """Return what an attribute would be if this row were an environment of its own."""
        if name in self._added_attributes[row]:
            return self._added_attributes[row][name]
        if name in ("observation_space", "action_space"):
            return getattr(self, name)
        value = getattr(self.envs if hasattr(self.envs, name) else self.native, name)
        if inspect.ismethod(value):
            return lambda *args, **kwargs: self.env_method(name, *args, indices=row, **kwargs)[0]
        return value.item(row) if isinstance(value, np.ndarray) and value.ndim == 1 else value

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        """Add an attribute to some environments. Their own attributes are fixed, and refuse."""
        if hasattr(self.envs, attr_name) or hasattr(self.native, attr_name):
            raise GeoMarketError(f"{attr_name} cannot be set on a native vector: make another")
        for row in self._get_indices(indices):
            self._added_attributes[row][attr_name] = value

    def env_is_wrapped(self, wrapper_class: type[Any], indices: Any = None) -> list[bool]:
        """Return True for `Monitor` alone, whose episode statistics this adapter adds itself."""
        return [wrapper_class.__name__ == "Monitor" for _ in self._get_indices(indices)]

    def get_images(self) -> Any:
        return self.env_method("render")

    def close(self) -> None:
        self.envs.close()


def _row_of(info: dict[str, Any], row: int) -> dict[str, Any]:
    """Return one environment's entries of a vector's info, without Gymnasium's `_key` masks."""
    return {key: values[row] for key, values in info.items() if key[0] != "_"}
