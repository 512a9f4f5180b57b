"""A custom policy that is held in memory: a function, or a Stable-Baselines3 model.

Each policy has a *view*, which fixes the features that it observes and the numbered moves that it
can make. Each learning environment, such as `GeoMarketPoints-v0`, shows the market through one.
"""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Self

from geomarket_agents.learned.masked_moves import MaskedMoves
from geomarket_agents.learned.policy import Memory
from geomarket_agents.learned.scaling import Transform, found_transforms, given_transforms
from geomarket_agents.learned.training_range import TrainingRange
from geomarket_env.belief.views import VARIANTS, VIEWS, view_named
from geomarket_env.belief.views.view import RUNGS, View
from geomarket_env.support.errors import GeoMarketError, unknown

VIEW_OF_ENVIRONMENT = {
    "GeoMarketPoints-v0": "city-points",
    "GeoMarketPointsEasy-v0": "points",
    "GeoMarketPointsMedium-v0": "points",
    "GeoMarketPointsHard-v0": "points",
    "GeoMarketCompact-v0": "compact",
    "GeoMarketSmall-v0": "small",
}
DEFAULT_VIEW = "points"


class ViewRequest(NamedTuple):
    """What the caller said of a policy's view: its name and its options, each None if not given."""

    name: str | None
    observation: str | None
    continuous: bool | None

    @classmethod
    def of(cls, view: str | None, observation: str | None, continuous: bool | None) -> Self:
        """Return the checked request. `view` is a view's name, an environment's id or None."""
        if view is not None:
            view = VIEW_OF_ENVIRONMENT.get(str(view).removeprefix("geomarket_env:"), view)
            if not isinstance(view, str) or view not in VIEWS:
                raise unknown("view", view, [*VIEWS, *VIEW_OF_ENVIRONMENT])
        request = cls(view, observation, continuous)
        request.view_class()
        return request

    def view_class(self) -> type[View]:
        """Return the view that was asked for, with the defaults for what was not said."""
        observation, continuous = self.observation or "points", self.continuous or False
        return view_named(self.name or DEFAULT_VIEW, observation, continuous)

    def allows(self, variant: tuple[str, str, bool]) -> bool:
        """Return whether a key of `VARIANTS` agrees with all that the caller said."""
        return all(asked in (None, actual) for asked, actual in zip(self, variant, strict=True))


class LivePolicy(ABC):
    """A policy that the caller holds in memory. It has the interface of a stored `Policy`.

    Attributes:
        view: The name of its view.
        sizes: The numbers of features and of moves that it needs, if it declares them.
        masked_moves: The count of its masked moves, if it is not given the masks.
        training_range: The markets that it was trained on, if they are known.
    """

    view: str
    view_class: type[View]
    sizes: tuple[int, int] | None = None
    masked_moves: MaskedMoves | None = None
    training_range: TrainingRange | None = None
    _scaling: list[Transform]

    @abstractmethod
    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        """Return the action for one observation, and the memory for the next call.

        `masks` is called only if the policy takes the action mask.
        """

    def _scaled(self, obs: Any) -> Any:
        """Return an observation as the policy saw it in training."""
        for transform in self._scaling:
            obs = transform(obs)
        return obs

    def __deepcopy__(self, memo: object) -> Self:
        """Experiments copy an agent for each episode. All of the copies share its policy."""
        return self


class FunctionPolicy(LivePolicy):
    """A function of one observation, and of its mask and its memory if it asks for them."""

    def __init__(
        self,
        function: Callable[..., Any],
        request: ViewRequest,
        scaling: Any,
        recurrent: bool,
        masks: bool,
    ) -> None:
        self.view, self.view_class = request.name or DEFAULT_VIEW, request.view_class()
        self._policy, self._recurrent, self._takes_masks = function, recurrent, masks
        self._scaling = [] if scaling is None else given_transforms(scaling)
        if not (masks or self.view_class.continuous):
            call = "(obs, mask, memory)" if recurrent else "(obs, mask)"
            self.masked_moves = MaskedMoves(f"Give as_agent masks=True to have it called as {call}")

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        arguments = [self._scaled(features)]
        if self._takes_masks:
            arguments.append(masks())
        if not self._recurrent:
            return self._policy(*arguments), None
        return action_and_memory(self._policy(*arguments, memory), "with recurrent=True")

    def fingerprint(self) -> tuple[Any, ...]:
        """Return all that decides how the policy plays, for a results folder to hash."""
        parts = self.view_class.__name__, self._recurrent, [self._policy], self._scaling or None
        return (*parts, "masks") if self._takes_masks else parts


class ModelPolicy(LivePolicy):
    """A Stable-Baselines3 model. It plays greedily, with its memory and any masks that it takes."""

    def __init__(self, model: Any, request: ViewRequest, scaling: Any) -> None:
        self.view, self.view_class, users = _view_with_spaces_of(model, request)
        self.sizes = self.view_class.sizes(users)
        if scaling is None:
            self._scaling = found_transforms(model, self.view_class.spaces(users)[0])
        else:
            self._scaling = given_transforms(scaling)
        # A whole model holds its environments and open logs, and cannot go to a worker.
        self._policy = getattr(model, "policy", model)
        self.takes_masks = "action_masks" in inspect.signature(self._policy.predict).parameters
        if not (self.takes_masks or self.view_class.continuous):
            self.masked_moves = MaskedMoves(
                "This model's predict() takes no action_masks. If it was trained without masks, "
                "its score is fair; MaskablePPO would avoid these moves"
            )

    @property
    def networks(self) -> Any:
        """The compiled networks of a `SumPPO` that sees unscaled observations, or else None."""
        return None if self._scaling else getattr(self._policy, "networks", None)

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        masking = {"action_masks": masks()} if self.takes_masks else {}
        obs = self._scaled(features)
        action, memory = self._policy.predict(obs, memory, deterministic=True, **masking)
        return action, memory

    def fingerprint(self) -> tuple[Any, ...]:
        """Return all that decides how the policy plays, for a results folder to hash."""
        parts = [self._policy]
        if hasattr(self._policy, "state_dict"):
            # Its layers and weights, but not the last distribution, which playing changes.
            weights = [weight.cpu().numpy() for weight in self._policy.state_dict().values()]
            parts = [type(self._policy), repr(self._policy), weights]
        # Stored hashes have this flag in second place, as `FunctionPolicy.fingerprint` does.
        recurrent_function = False
        return self.view_class.__name__, recurrent_function, parts, self._scaling or None


def action_and_memory(answer: Any, when: str) -> tuple[Any, Memory]:
    """Return the two parts of a function's answer. `when` says why it must have two."""
    if not isinstance(answer, tuple | list) or len(answer) != 2:
        found = f"{len(answer)} values" if isinstance(answer, tuple | list) else "one value"
        raise GeoMarketError(
            f"{when} the policy must return the pair (action, memory), and it returned {found}; "
            "the memory may be None"
        )
    return answer[0], answer[1]


def _view_with_spaces_of(model: Any, request: ViewRequest) -> tuple[str, type[View], int]:
    """Return the name and class of the view that has a model's spaces, and the number of users."""
    observation_space = getattr(model, "observation_space", None)
    action_space = getattr(model, "action_space", None)
    shape = getattr(observation_space, "shape", None)
    # Only the small view's spaces depend on the users. It has one feature for each user and price.
    users = max(shape[0] // len(RUNGS), 1) if shape else 1
    for variant, view_class in VARIANTS.items():
        if request.allows(variant):
            observations, actions = view_class.spaces(users)
            if (observations.shape, actions) == (shape, action_space):
                return variant[0], view_class, users
    which = f"the {request.name}" if request.name else "any"
    raise GeoMarketError(
        f"the model's spaces are not those of {which} view: {observation_space} and "
        f"{action_space}. Wrap it in a function that gives it what it expects"
    )
