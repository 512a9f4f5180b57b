"""A user's own policy over a view: a function, or a Stable-Baselines3 model that is in memory."""

import inspect
from collections.abc import Callable
from typing import Any, Self

from geomarket_agents.learned.policy import Memory
from geomarket_agents.learned.scaling import found_steps, given_steps
from geomarket_env.belief.views import VARIANTS, view_named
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
        scaling: Any,
    ) -> None:
        check_flag("recurrent", recurrent)
        self.sizes: tuple[int, int] | None = None
        self._recurrent, self._is_model = recurrent, hasattr(policy, "predict")
        self._scaling = [] if scaling is None else given_steps(scaling)
        if self._is_model:
            self.view, self.view_class, users = _view_of(policy, view, observation, continuous)
            self.sizes = self.view_class.sizes(users)
            if scaling is None:
                self._scaling = found_steps(policy, self.view_class.spaces(users)[0])
            # A whole model holds its environments and open logs, and cannot go to a worker.
            self._policy = getattr(policy, "policy", policy)
            self._masked = "action_masks" in inspect.signature(self._policy.predict).parameters
        elif callable(policy):
            self._policy, self.view = policy, view or "points"
            self.view_class = view_named(self.view, observation or "points", continuous or False)
        else:
            raise GeoMarketError(
                f"a policy is a function or a model with predict(), not {policy!r}; for a name or "
                "a trained folder, use make_agent"
            )

    @property
    def networks(self) -> Any:
        """A `SumPPO`'s compiled networks, or else None."""
        return (
            getattr(self._policy, "networks", None)
            if self._is_model and not self._scaling
            else None
        )

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        obs = features
        for step in self._scaling:
            obs = step(obs)
        if self._is_model:
            masking = {"action_masks": masks()} if self._masked else {}
            action, memory = self._policy.predict(obs, memory, deterministic=True, **masking)
        elif self._recurrent:
            action, memory = self._policy(obs, memory)
        else:
            action = self._policy(obs)
        return action, memory

    def fingerprint(self) -> tuple[Any, ...]:
        parts = [self._policy]
        if self._is_model and hasattr(self._policy, "state_dict"):
            # Its layers and weights, but not the last distribution, which playing changes.
            weights = [weight.cpu().numpy() for weight in self._policy.state_dict().values()]
            parts = [type(self._policy), repr(self._policy), weights]
        return self.view_class.__name__, self._recurrent, parts, self._scaling or None

    def __deepcopy__(self, memo: object) -> Self:
        """Experiments copy an agent for each episode. Playing changes nothing here."""
        return self


def _view_of(
    model: Any, view: str | None, observation: str | None, continuous: bool | None
) -> tuple[str, type[View], int]:
    """The view and the users that give a model's spaces, among those that the arguments allow."""
    view_named(view or "points", observation or "points", continuous or False)
    spaces = getattr(model, "observation_space", None), getattr(model, "action_space", None)
    shape = getattr(spaces[0], "shape", None)
    users = max(shape[0] // len(RUNGS), 1) if shape else 1  # Were it the small view.
    for (name, seen, free), view_class in VARIANTS.items():
        if view in (None, name) and observation in (None, seen) and continuous in (None, free):
            observations, actions = view_class.spaces(users)
            if (observations.shape, actions) == (shape, spaces[1]):
                return name, view_class, users
    raise GeoMarketError(
        f"the model's spaces are not those of {f'the {view}' if view else 'any'} view: "
        f"{spaces[0]} and {spaces[1]}. Wrap it in a function that gives it what it expects"
    )
