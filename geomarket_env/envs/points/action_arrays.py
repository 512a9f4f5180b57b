"""Checking an array of actions, one for each of many episodes, before compiled code takes it.

Compiled code does not check its indices, so a bad action must never reach it.
"""

from typing import Any

import numpy as np

from geomarket_env.belief.views.points import CONTINUOUS_PARTS, PointsView
from geomarket_env.belief.views.view import refuse_raw_action
from geomarket_env.envs.points import kernel
from geomarket_env.support.errors import GeoMarketError


def checked_actions(actions: Any, view_class: type[PointsView], episodes: int) -> kernel.Actions:
    """Return the actions in the kernel's type, or raise an error that names the first flaw."""
    if isinstance(actions, list | tuple):
        # As an array, buy(user, price) would pass for three numbers.
        for action in (actions, *actions):
            refuse_raw_action(action)
    given = np.asarray(actions)
    shape: tuple[int, ...]
    if view_class.continuous:
        shape, kinds, dtype, numbers = (episodes, CONTINUOUS_PARTS), "fiu", "f8", "numbers"
    else:
        shape, kinds, dtype, numbers = (episodes,), "iu", "i8", "whole numbers"
    if given.shape != shape or given.dtype.kind not in kinds:
        raise GeoMarketError(
            f"actions are {numbers} of shape {shape}, not {given.dtype} of shape {given.shape}"
        )
    checked = np.ascontiguousarray(given, dtype)
    if (row := kernel.first_invalid_action(checked, view_class.moves)) != kernel.NO_ROW:
        view_class.decode(checked[row].tolist())  # It raises the error of a single environment.
    return checked
