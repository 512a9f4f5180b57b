"""What stood between a view and a user's model in training, so that it can stand there in play.

Stable-Baselines3's objects are told by their attributes, since this package does not import torch.
"""

import warnings
from collections.abc import Callable, Sequence
from typing import Any

import gymnasium
import numpy as np
from gymnasium import wrappers
from gymnasium.vector import VectorEnv, VectorObservationWrapper

from geomarket_env.support.errors import GeoMarketError

Step = Callable[[Any], Any]
"""One change to an observation."""

_ADVICE = (
    "Give as_agent scaling=, with the VecNormalize or the wrapped environment of its training or a "
    "function of the observation, or scaling=False if it saw observations as they are"
)


class _VecNormalized:
    """Stable-Baselines3's `VecNormalize`, which pickles without its environments."""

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
    """Gymnasium's `NormalizeObservation`. Each environment has statistics, which are pooled."""

    def __init__(self, statistics: list[Any], epsilon: float) -> None:
        self.statistics, self._epsilon = statistics, epsilon

    def __call__(self, obs: Any) -> Any:
        mean, deviation = self.fingerprint()
        return ((obs - mean) / deviation).astype(np.float32)

    def fingerprint(self) -> tuple[Any, Any]:
        counts = [part.count for part in self.statistics]
        mean = np.average([part.mean for part in self.statistics], 0, counts)
        squares = [part.var + (part.mean - mean) ** 2 for part in self.statistics]
        return mean, np.sqrt(np.average(squares, 0, counts) + self._epsilon)


def given_steps(scaling: Any) -> list[Step]:
    """The steps that the `scaling` argument of `as_agent` stands for."""
    if scaling is False:
        return []
    if isinstance(scaling, gymnasium.Env | VectorEnv) or hasattr(type(scaling), "step_wait"):
        return _steps_in([scaling])
    if callable(scaling):
        return [scaling]
    raise GeoMarketError(
        "scaling is a VecNormalize, a wrapped environment, a function of the observation or False, "
        f"not {scaling!r}; VecNormalize.load reads a saved one"
    )


def found_steps(model: Any, unscaled: gymnasium.Space[Any]) -> list[Step]:
    """The steps in a model's own environments. It objects where some may have been lost."""
    env = getattr(model, "env", None)
    steps = [] if env is None else _steps_in([env])
    if not steps and model.observation_space != unscaled:
        raise GeoMarketError(
            f"the model observes {model.observation_space} and its view gives {unscaled}, so a "
            f"wrapper such as NormalizeObservation stood between them. {_ADVICE}"
        )
    counts = [part.count for step in steps for part in getattr(step, "statistics", ())]
    if counts and max(counts) < 1 <= getattr(model, "num_timesteps", 0):
        _doubt("the model is trained, but its environment's scaling has seen no observation")
    elif _may_have_lost_vec_normalize(model):
        _doubt("the model may have been trained under a VecNormalize, which it does not have now")
    return steps


def _may_have_lost_vec_normalize(model: Any) -> bool:
    """A saved model drops that wrapper, but keeps the last observation from under it."""
    if not hasattr(model, "get_vec_normalize_env"):
        return hasattr(model, "state_dict")  # A bare `model.policy` knows nothing of its training.
    if model.get_vec_normalize_env() is not None or model._last_original_obs is None:
        return False
    if not hasattr(model, "replay_buffer"):
        return True
    # Learners with a replay keep that observation in any case, so only their history tells.
    moved = model.env is None or model._last_obs is None
    return moved and not np.array_equal(model._last_obs, model._last_original_obs)


def _steps_in(envs: Sequence[Any]) -> list[Step]:
    """Innermost first, of environments that are all wrapped alike."""
    env = envs[0]
    own = vars(env)  # Wrappers pass on the attributes of what they wrap.
    if isinstance(own.get("envs"), list):
        return _steps_in(own["envs"])
    if "remotes" in own:
        return _steps_in_workers(env)
    inner = "venv" if "venv" in own else "env"
    steps = [] if own.get(inner) is None else _steps_in([vars(each)[inner] for each in envs])
    if own.get("norm_obs"):
        steps.append(_VecNormalized(env))
    elif isinstance(env, wrappers.NormalizeObservation | wrappers.vector.NormalizeObservation):
        steps.append(_Normalized([each.obs_rms for each in envs], env.epsilon))
    elif isinstance(env, wrappers.TransformObservation):
        steps.append(env.func)
    elif isinstance(env, gymnasium.ObservationWrapper | VectorObservationWrapper):
        _doubt(f"{type(env).__name__} changes observations in a way that as_agent cannot repeat")
    return steps


def _steps_in_workers(envs: Any) -> list[Step]:
    """A `SubprocVecEnv` can send statistics, but not its wrappers."""
    if envs.closed:
        _doubt("the SubprocVecEnv is closed, so any scaling in its workers is lost")
    elif any(envs.env_is_wrapped(gymnasium.ObservationWrapper)):
        normalized = all(envs.env_is_wrapped(wrappers.NormalizeObservation))
        if not normalized or any(envs.env_is_wrapped(wrappers.TransformObservation)):
            _doubt("the workers change observations in a way that as_agent cannot repeat")
        if normalized:
            return [_Normalized(envs.get_attr("obs_rms"), envs.get_attr("epsilon")[0])]
    return []


def _doubt(cause: str) -> None:
    warnings.warn(f"{cause}. Without its scaling a policy scores wrongly. {_ADVICE}", stacklevel=2)
