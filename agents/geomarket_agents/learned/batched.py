"""A custom function that chooses for many episodes at each call, and the checks of its answers."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geomarket_agents.learned.live import FunctionPolicy, ViewRequest, action_and_memory
from geomarket_agents.learned.policy import Memory
from geomarket_agents.learned.sampling import generators_held_by, seeded
from geomarket_agents.learned.scaling import applied_to_rows
from geomarket_env.belief.views.view import Features
from geomarket_env.support.arrays import Bools
from geomarket_env.support.errors import GeoMarketError

Actions = NDArray[Any]
"""(episodes,) int64 numbers of moves, or (episodes, parts) float64 continuous actions."""


class BadActionError(GeoMarketError):
    """One action of a batch is not in the action space. `row` is its place in the batch."""

    row = 0


class BatchedPolicy(FunctionPolicy):
    """A function `(obs, masks, memory) -> (actions, memory)`, with a row for each episode."""

    def __init__(self, function: Callable[..., Any], request: ViewRequest, scaling: Any) -> None:
        super().__init__(function, request, scaling, recurrent=True, masks=True)

    def choose_many(self, obs: Features, masks: Bools, memory: Memory) -> tuple[Actions, Memory]:
        """Return the checked actions for a batch of observations, and the policy's new memory."""
        answer = self._policy(applied_to_rows(self._scaling, obs), masks, memory)
        actions, memory = action_and_memory(answer, "with batched=True")
        return self._checked(actions, *masks.shape), _checked_memory(memory, len(obs))

    def choose(self, features: Any, masks: Callable[[], Any], memory: Memory) -> tuple[Any, Memory]:
        """Return the action and the new memory for one episode, played as a batch of one."""
        actions, memory = self.choose_many(features[None], masks()[None], memory)
        return actions[0], memory

    def seeded(self, entropy: Sequence[int]) -> AbstractContextManager[None]:
        """Return a context in which all that the function samples follows from `entropy`."""
        return seeded(self._own_generators, entropy)

    def fingerprint(self) -> tuple[Any, ...]:
        return *super().fingerprint(), "batched"

    def __getstate__(self) -> dict[str, Any]:
        # A function from an importable module is pickled by name, and in a worker it samples from
        # that worker's generators. Pickled copies of ours would be the wrong ones to seed.
        return {name: value for name, value in vars(self).items() if name != "_own_generators"}

    @cached_property
    def _own_generators(self) -> list[Any]:
        return generators_held_by(self._policy)

    def _checked(self, actions: Any, episodes: int, moves: int) -> Actions:
        """Return the actions as an array, or raise an error that says what is wrong with them."""
        continuous = self.view_class.continuous
        shape = (episodes, self.view_class.sizes(users=1)[1]) if continuous else (episodes,)
        given = _as_array(actions)
        if given.shape != shape:
            raise GeoMarketError(
                f"the policy must return actions of shape {shape}, with a row for each "
                f"observation, and it returned the shape {given.shape}"
            )
        if given.dtype.kind not in "fiu":
            raise GeoMarketError(f"actions must be numbers, and the policy returned {given.dtype}")
        if continuous:
            finite = np.isfinite(given).all(axis=1)
            _refuse_invalid(given, finite, f"a continuous action is {shape[-1]} finite numbers")
            return given.astype(np.float64)
        known = (given >= 0) & (given < moves)
        _refuse_invalid(given, known, f"an action is a whole number below {moves}")
        if given.dtype.kind == "f":
            raise GeoMarketError(f"actions must be integers, and the policy returned {given.dtype}")
        return given.astype(np.int64)


def rows_of(memory: Memory, kept: Bools) -> Memory:
    """Return the memory of the episodes that go on, which `kept` marks."""
    rows = np.flatnonzero(kept)
    return _map_arrays(lambda array: array[rows], memory)


def _as_array(actions: Any) -> NDArray[Any]:
    """Return actions as a NumPy array, even if they are a tensor on another device."""
    return np.asarray(actions.detach().cpu() if _is_tensor(actions) else actions)


def _is_tensor(thing: object) -> bool:
    return hasattr(thing, "detach")


def _refuse_invalid(actions: NDArray[Any], valid: Bools, rule: str) -> None:
    """Raise `BadActionError` for the first action that is not `valid`, if there is one."""
    if not valid.all():
        row = int(valid.argmin())
        error = BadActionError(f"{rule}, not {actions[row].tolist()}")
        error.row = row
        raise error


def _checked_memory(memory: Memory, episodes: int) -> Memory:
    """Return the memory without any autograd history. Each array must have the batch first."""

    def checked(array: Any) -> Any:
        """Return one array of the memory, detached, if it has a row for each episode."""
        shape = tuple(getattr(array, "shape", ()))
        if shape[:1] != (episodes,):
            found = f"has the shape {shape}" if shape else f"is of type {type(array).__name__}"
            raise GeoMarketError(
                "the memory must be None, an array or tensor with a row for each episode, or a "
                f"tuple of those. The batch has the size {episodes}, and the memory {found}. "
                "torch.nn.GRU and LSTM put the batch second, so transpose their state"
            )
        # A policy that runs without torch.no_grad() would otherwise keep the autograd graph of
        # every earlier step alive through its memory, which could take gigabytes.
        return array.detach() if _is_tensor(array) else array

    return _map_arrays(checked, memory)


def _map_arrays(change: Callable[[Any], Any], memory: Memory) -> Memory:
    """Return a memory of the same structure, with `change` applied to each array in it."""
    if memory is None:
        return None
    if isinstance(memory, Mapping):
        return {name: _map_arrays(change, part) for name, part in memory.items()}
    if isinstance(memory, tuple | list):
        parts = [_map_arrays(change, part) for part in memory]
        is_named_tuple = hasattr(memory, "_fields")
        return type(memory)(*parts) if is_named_tuple else type(memory)(parts)
    return change(memory)
