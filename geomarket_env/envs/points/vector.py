"""Many episodes of the points view, stepped by one compiled call."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from geomarket_env.belief.views.view import Features
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.base import CityFrame, Frame
from geomarket_env.envs.points.episode_state import UNSEEDED
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError, check_number, unknown

MAX_ENVS = 1_000_000
AUTORESETS = {
    AutoresetMode.NEXT_STEP: kernel.NEXT_STEP,
    AutoresetMode.SAME_STEP: kernel.SAME_STEP,
    AutoresetMode.DISABLED: kernel.DISABLED,
}
Sheet = tuple[Features, Any, Floats, Ints]
"""Observations, masks, and the real and whole numbers of the info, as the kernel fills them."""


class PointsVectorEnv(Frame, VectorEnv[Features, Any, Any]):
    """It returns, bit for bit, what a `SyncVectorEnv` of `PointsEnv` returns.

    Keywords:
        `autoreset_mode`, which may be any of Gymnasium's three, and those of `PointsEnv`.

    Reset options:
        split, and Gymnasium's `reset_mask`. Automatic resets draw from the training split.
    """

    def __init__(
        self,
        num_envs: int = 1,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **keywords: Any,
    ) -> None:
        check_number("num_envs", num_envs, at_least=1, at_most=MAX_ENVS, whole=True)
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            raise unknown("autoreset_mode", autoreset_mode, [m.value for m in AUTORESETS]) from None
        if "max_episode_steps" in keywords:
            raise GeoMarketError("a native vector has no wrappers: set max_steps to truncate")
        self._prepare(num_envs, render_mode, **keywords)
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self.metadata = MarketEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        observations, actions = self.view_class.spaces(self.task.market.users)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self._autoreset = AUTORESETS[self.autoreset_mode]
        self._everyone = np.ones((7, self.num_envs), bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        """A whole number seeds the environments with itself and those that follow it."""
        options = dict(options or {})
        chosen = self._chosen(options.pop("reset_mask", None))
        (split, stream), seeds = self._split(options), self._seeds(seed)
        super().reset(seed=seed if isinstance(seed, int) else None)
        if not self._begun:
            self._set_origins(self.np_random)
        rows, sheet = np.flatnonzero(chosen), self._sheet()
        kernel.begin_many(self._slots, self._stock.supply, stream, rows, seeds)
        self._stock.serve(self._slots, split)
        kernel.show_many(self._slots, sheet)
        self._begin_replays(chosen, split)
        return sheet[0], self._info_of(sheet, chosen)

    def step(self, actions: Any) -> tuple[Features, Floats, Bools, Bools, Info]:
        self._check_begun("step")
        actions = self._checked(actions)
        rewards, endings = np.empty(self.num_envs), np.empty((2, self.num_envs), bool)
        sheet = finals = self._sheet()
        if same_step := self._autoreset == kernel.SAME_STEP:
            finals = self._sheet()
        running = self._slots["running"] > 0 if self._replays else None
        stuck, wanted = kernel.step_many(
            *(self._slots, self._stock.users, self._stock.supply, self._autoreset),
            *(actions, rewards, endings, sheet, finals),
        )
        if stuck >= 0:
            self.view_class.offer(actions[stuck].tolist())
            raise NoEpisodeError(f"episode {stuck} has ended: reset it before step()")
        if wanted:
            self._stock.serve(self._slots)
            kernel.show_many(self._slots, sheet)
        terminated, truncated = endings[0], endings[1]
        if self.reward_only:
            for _, _, reals, wholes in (sheet, finals):
                reals[2], wholes[1] = 0.0, -1
        info = _info(sheet, self._everyone.copy())
        if same_step and (ended := terminated | truncated).any():
            info = self._final_info(finals, ended) | info
        if running is not None:
            for row in np.flatnonzero(running).tolist():
                self._replays[row].note(actions[row])
            self._begin_replays(terminated | truncated if same_step else ~running)
        return sheet[0], rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """(num_envs, moves) the moves worth making."""
        self._check_begun("action_masks")
        return kernel.masks(self._slots, self._moves)

    def state(self) -> Floats:
        """Hidden state, for critics and for analysis: (num_envs, 6), as `PointsEnv` has it."""
        return self._states()

    def render(self) -> Any:
        return tuple(replay.render() for replay in self._replays) or None

    def close_extras(self, **keywords: Any) -> None:
        for replay in self._replays:
            replay.close()

    def _sheet(self) -> Sheet:
        count = self.num_envs
        obs = np.empty((count, self._features), np.float32)
        masks = np.empty((count, self._moves), np.int8)
        return obs, masks, np.empty((3, count)), np.empty((3, count), np.int64)

    def _info_of(self, sheet: Sheet, chosen: Bools) -> Info:
        """The info of some environments alone. As in Gymnasium, the others' entries are 0."""
        _, masks, reals, wholes = sheet
        masks[~chosen] = reals[:, ~chosen] = wholes[:, ~chosen] = 0
        return _info(sheet, self._everyone & chosen)

    def _final_info(self, finals: Sheet, ended: Bools) -> Info:
        observations = np.empty(self.num_envs, object)
        for row in np.flatnonzero(ended).tolist():
            observations[row] = finals[0][row]
        info = {"final_obs": observations, "_final_obs": ended.copy()}
        return info | {"final_info": self._info_of(finals, ended), "_final_info": ended}

    def _begin_replays(self, begun: Bools, split: str | None = None) -> None:
        for row in np.flatnonzero(begun).tolist() if self._replays else ():
            self._replays[row].begin(self._slots[row], split)

    def _checked(self, actions: Any) -> Any:
        continuous, given = self.view_class.continuous, np.asarray(actions)
        kinds, dtype = ("fiu", np.float64) if continuous else ("iu", np.int64)
        if given.shape != self.action_space.shape or given.dtype.kind not in kinds:
            raise GeoMarketError(
                f"actions are {'' if continuous else 'whole '}numbers of shape "
                f"{self.action_space.shape}, not {given.dtype} of shape {given.shape}"
            )
        return np.ascontiguousarray(given, dtype)

    def _chosen(self, reset_mask: Any) -> Bools:
        if reset_mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.asarray(reset_mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise GeoMarketError(f"reset_mask must be {self.num_envs} booleans, not {reset_mask!r}")
        if not (self._begun or chosen.all()):
            raise NoEpisodeError("the first reset must reset every environment")
        return chosen

    def _seeds(self, seed: Any) -> Ints:
        if seed is None:
            return np.full(self.num_envs, UNSEEDED)
        if not np.iterable(seed):
            check_number("seed", seed, at_least=0, whole=True)
            seed = range(seed, seed + self.num_envs)
        if len(seed) != self.num_envs:
            raise GeoMarketError(
                f"{self.num_envs} environments need as many seeds, not {len(seed)}"
            )
        for one in seed:
            if one is not None:
                check_number("seed", one, at_least=0, whole=True)
        return np.array([UNSEEDED if one is None else int(one) % 2**63 for one in seed])


class CityPointsVectorEnv(CityFrame, PointsVectorEnv):
    """The native vector of `GeoMarketPoints-v0`. Its environments share one pool."""


def _info(sheet: Sheet, given: Bools) -> Info:
    """The keys of a `plain` info, each beside Gymnasium's record of which environments gave it."""
    _, masks, reals, wholes = sheet
    return {
        "spend": reals[0],
        "_spend": given[0],
        "profit": reals[1],
        "_profit": given[1],
        "purchases": wholes[0],
        "_purchases": given[2],
        "oracle_profit": reals[2],
        "_oracle_profit": given[3],
        "true_count": wholes[1],
        "_true_count": given[4],
        "opened": wholes[2],
        "_opened": given[5],
        "action_mask": masks,
        "_action_mask": given[6],
    }
