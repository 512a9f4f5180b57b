"""A user's own policy over a view: a function, or a Stable-Baselines3 model that is in memory."""

import inspect
import itertools
from collections.abc import Callable
from typing import Any, Self

from geomarket_agents.learned.policy import Memory
from geomarket_env.belief.views import VIEWS, view_named
from geomarket_env.belief.views.points import OBSERVATIONS
from geomarket_env.belief.views.view import RUNGS, View
from geomarket_env.support.errors import GeoMarketError, check_flag


class LivePolicy:
    """It answers as a `Policy` does. See `as_agent` for the arguments."""

    def __init__(
        self,
        policy: Any,
        view: str | None,
        observation: str | None,
        continuous: bool | None,
        recurrent: bool,
    ) -> None:
        check_flag("recurrent", recurrent)
        self.sizes: tuple[int, int] | None = None
        self._recurrent, self._is_model = recurrent, hasattr(policy, "predict")
        if self._is_model:
            self.view, self.view_class, self.sizes = _view_of(policy, view, observation, continuous)
            # A whole model holds its environments and open logs, and cannot go to a worker.
            self._policy = getattr(policy, "policy", policy)
            self._scaling = getattr(policy, "get_vec_normalize_env", lambda: None)()
            self._masked = "action_masks" in inspect.signature(self._policy.predict).parameters
        elif callable(policy):
            self._policy, self.view = policy, view or "points"
            self.view_class = view_named(self.view, observation or "points", continuous or False)
        else:
            raise GeoMarketError(
                f"a policy is a function or a model with predict(), not {policy!r}; for a name or "
                "a trained folder, use make_agent"
            )

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        if self._is_model:
            obs = self._scaling.normalize_obs(features) if self._scaling else features
            masking = {"action_masks": masks()} if self._masked else {}
            action, memory = self._policy.predict(obs, memory, deterministic=True, **masking)
        elif self._recurrent:
            action, memory = self._policy(features, memory)
        else:
            action = self._policy(features)
        return action, memory

    def fingerprint(self) -> tuple[Any, ...]:
        parts = [self._policy]
        if hasattr(self._policy, "state_dict"):  # The hash of an object does not see into tensors.
            parts = [weight.cpu().numpy() for weight in self._policy.state_dict().values()]
        scales = getattr(self._scaling, "obs_rms", None) if self._is_model else None
        return self.view_class.__name__, self._recurrent, parts, scales

    def __deepcopy__(self, memo: object) -> Self:
        """Experiments copy an agent for each episode. Playing changes nothing here."""
        return self


def _view_of(
    model: Any, view: str | None, observation: str | None, continuous: bool | None
) -> tuple[str, type[View], tuple[int, int]]:
    """The view that has a model's spaces, among those that the arguments allow."""
    view_named(view or "points", observation or "points", continuous or False)
    spaces = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    shape = getattr(spaces[0], "shape", None)
    users = max(shape[0] // len(RUNGS), 1) if shape else 1  # Were it the small view.
    for name, seen, free in itertools.product(VIEWS, OBSERVATIONS, (False, True)):
        offered = name == "points" or (seen, free) == ("points", False)
        allowed = view in (None, name) and observation in (None, seen)
        if offered and allowed and continuous in (None, free):
            view_class = view_named(name, seen, free)
            observations, actions = view_class.spaces(users)
            if (observations.shape, actions) == (shape, spaces[1]):
                return name, view_class, view_class.sizes(users)
    raise GeoMarketError(
        f"the model's spaces are not those of {f'the {view}' if view else 'any'} view: "
        f"{spaces[0]} and {spaces[1]}. Wrap it in a function that gives it what it expects"
    )
