"""Finding the wrappers that changed a model's observations in training, to repeat them in play.

Stable-Baselines3's objects are recognised by their attributes, since this package does not import
torch.
"""

from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import VectorEnv, VectorObservationWrapper

from geomarket_agents.notices import warn_when_made
from geomarket_env.support.errors import GeoMarketError

Transform = Callable[[Any], Any]
"""A function from one observation to the changed observation."""

_ADVICE = (
    "Give as_agent scaling=, with the VecNormalize or the wrapped environment of its training or a "
    "function of the observation, or scaling=False if it saw observations as they are"
)


class _VecNormalized:
    """The transform of Stable-Baselines3's `VecNormalize`, which pickles without its envs."""

    def __init__(self, wrapper: Any) -> None:
        self._wrapper = wrapper

    @property
    def statistics(self) -> list[Any]:
        return [self._wrapper.obs_rms]

    def __call__(self, obs: Any) -> Any:
        return self._wrapper.normalize_obs(obs)

    def fingerprint(self) -> tuple[Any, ...]:
        wrapper = self._wrapper
        return wrapper.obs_rms.mean, wrapper.obs_rms.var, wrapper.epsilon, wrapper.clip_obs


class _Normalized:
    """The transform of Gymnasium's `NormalizeObservation`, by all environments' statistics."""

    def __init__(self, statistics: list[Any], epsilon: float) -> None:
        self.statistics, self._epsilon = statistics, epsilon

    def __call__(self, obs: Any) -> Any:
        mean, deviation = self._mean_and_deviation()
        return ((obs - mean) / deviation).astype(np.float32)

    def fingerprint(self) -> tuple[Any, Any]:
        return self._mean_and_deviation()

    def _mean_and_deviation(self) -> tuple[Any, Any]:
        """Return each feature's mean and standard deviation over all of the environments."""
        counts = [part.count for part in self.statistics]
        mean = np.average([part.mean for part in self.statistics], 0, counts)
        squares = [part.var + (part.mean - mean) ** 2 for part in self.statistics]
        return mean, np.sqrt(np.average(squares, 0, counts) + self._epsilon)


def applied_to_rows(transforms: Sequence[Transform], obs: Any) -> Any:
    """Return (episodes, features) observations after each of the transforms in turn."""
    for transform in transforms:
        takes_batches = isinstance(transform, _VecNormalized | _Normalized)
        obs = transform(obs) if takes_batches else np.stack([transform(row) for row in obs])
    return obs


def given_transforms(scaling: Any) -> list[Transform]:
    """Return the transforms that the `scaling` argument of `as_agent` stands for."""
    if scaling is False:
        return []
    if isinstance(scaling, gymnasium.Env | VectorEnv) or hasattr(type(scaling), "step_wait"):
        return _transforms_in([scaling])
    if callable(scaling):
        return [scaling]
    raise GeoMarketError(
        "scaling is a VecNormalize, a wrapped environment, a function of the observation or False, "
        f"not {scaling!r}; VecNormalize.load reads a saved one"
    )


def found_transforms(model: Any, unscaled: gymnasium.Space[Any]) -> list[Transform]:
    """Return the transforms in a model's own environments, given its view's observation space.

    It raises an error where one has surely been lost, and warns where one may have been.
    """
    env = getattr(model, "env", None)
    transforms = [] if env is None else _transforms_in([env])
    if not transforms and model.observation_space != unscaled:
        raise GeoMarketError(
            f"the model observes {model.observation_space} and its view gives {unscaled}, so a "
            f"wrapper such as NormalizeObservation stood between them. {_ADVICE}"
        )
    counts = [part.count for each in transforms for part in getattr(each, "statistics", ())]
    if counts and max(counts) < 1 <= getattr(model, "num_timesteps", 0):
        _warn_of_lost_scaling(
            "the model is trained, but its environment's scaling has seen no observation"
        )
    elif _may_have_lost_vec_normalize(model):
        _warn_of_lost_scaling(
            "the model may have been trained under a VecNormalize, which it does not have now"
        )
    return transforms


def _may_have_lost_vec_normalize(model: Any) -> bool:
    """Return whether a model shows signs of training under a `VecNormalize` that it now lacks.

    A saved model drops that wrapper, but keeps the last observation from under it.
    """
    if not hasattr(model, "get_vec_normalize_env"):
        return hasattr(model, "state_dict")  # A bare `model.policy` knows nothing of its training.
    if model.get_vec_normalize_env() is not None or model._last_original_obs is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    # An off-policy model keeps that observation with or without the wrapper. The sign is then that
    # it differs from the last observation that the model itself was shown.
    moved = model.env is None or model._last_obs is None
    return moved and not np.array_equal(model._last_obs, model._last_original_obs)


def _transforms_in(envs: Sequence[Any]) -> list[Transform]:
    """Return the transforms of environments that are all wrapped alike, innermost first."""
    env = envs[0]
    attributes = vars(env)  # Wrappers pass on the attributes of what they wrap.
    if isinstance(attributes.get("envs"), list):
        return _transforms_in(attributes["envs"])
    if "remotes" in attributes:
        return _transforms_in_workers(env)
    inner = "venv" if "venv" in attributes else "env"
    transforms = (
        []
        if attributes.get(inner) is None
        else _transforms_in([vars(each)[inner] for each in envs])
    )
    if attributes.get("norm_obs"):
        transforms.append(_VecNormalized(env))
    elif isinstance(env, wrappers.NormalizeObservation | wrappers.vector.NormalizeObservation):
        transforms.append(_Normalized([each.obs_rms for each in envs], env.epsilon))
    elif isinstance(env, wrappers.TransformObservation):
        transforms.append(env.func)
    elif isinstance(env, gymnasium.ObservationWrapper | VectorObservationWrapper):
        _warn_of_lost_scaling(
            f"{type(env).__name__} changes observations in a way that as_agent cannot repeat"
        )
    return transforms


def _transforms_in_workers(envs: Any) -> list[Transform]:
    """Return the transforms of a `SubprocVecEnv`, which can send statistics but not wrappers."""
    if envs.closed:
        _warn_of_lost_scaling("the SubprocVecEnv is closed, so any scaling in its workers is lost")
    elif any(envs.env_is_wrapped(gymnasium.ObservationWrapper)):
        normalized = all(envs.env_is_wrapped(wrappers.NormalizeObservation))
        if not normalized or any(envs.env_is_wrapped(wrappers.TransformObservation)):
            _warn_of_lost_scaling(
                "the workers change observations in a way that as_agent cannot repeat"
            )
        if normalized:
            return [_Normalized(envs.get_attr("obs_rms"), envs.get_attr("epsilon")[0])]
    return []


def _warn_of_lost_scaling(cause: str) -> None:
    warn_when_made(f"{cause}. Without its scaling a policy scores wrongly. {_ADVICE}", stacklevel=2)
