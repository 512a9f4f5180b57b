"""The native vectors of the points environments, which step all their episodes in one call.

`single` describes the game, with its actions and observations.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from geomarket_env.belief.views.view import Features
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.envs.points import kernel, outputs
from geomarket_env.envs.points.action_arrays import checked_actions
from geomarket_env.envs.points.base import CityPointsBase, PointsBase
from geomarket_env.envs.points.outputs import OutputBuffers
from geomarket_env.envs.points.resetting import NO_SEED
from geomarket_env.support.arrays import Bools, Floats, Ints
from geomarket_env.support.errors import GeoMarketError, check_number, unknown

MAX_ENVS = 1_000_000
AUTORESETS = {
    AutoresetMode.NEXT_STEP: kernel.NEXT_STEP,
    AutoresetMode.SAME_STEP: kernel.SAME_STEP,
    AutoresetMode.DISABLED: kernel.DISABLED,
}


class PointsVectorEnv(PointsBase, VectorEnv[Features, Any, Any]):
    """This vector returns, bit for bit, what a `SyncVectorEnv` of `PointsEnv` returns.

    Keywords:
        `autoreset_mode`, which may be any of Gymnasium's three, and those of `PointsEnv`.

    Reset options:
        `split`, and Gymnasium's `reset_mask`. Automatic resets draw from the training split.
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
            modes = [mode.value for mode in AUTORESETS]
            raise unknown("autoreset_mode", autoreset_mode, modes) from None
        if "max_episode_steps" in keywords:
            raise GeoMarketError("a native vector has no wrappers: set max_steps to truncate")
        self.num_envs, self.render_mode = int(num_envs), render_mode
        self._prepare(self.num_envs, render_mode, **keywords)
        self.metadata = MarketEnv.metadata | {"autoreset_mode": self.autoreset_mode}
        observations, actions = self.view_class.spaces(self.task.market.users)
        self.single_observation_space, self.single_action_space = observations, actions
        self.observation_space = batch_space(observations, self.num_envs)
        self.action_space = batch_space(actions, self.num_envs)
        self._autoreset = AUTORESETS[self.autoreset_mode]
        self._all_rows = np.arange(self.num_envs)
        self._all_present = np.ones((outputs.INFO_KEYS, self.num_envs), bool)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        """Start new episodes. With one number as the seed, environment i gets `seed + i`."""
        options, pool = dict(options or {}), self._pool
        chosen = self._checked_reset_mask(options.pop("reset_mask", None))
        split = self._requested_split(options)
        stream, seeds = pool.stream(split), self._checked_seeds(seed)
        super().reset(seed=seed if isinstance(seed, int) else None)
        if not self._has_begun:
            self._seed_at_random(self.np_random)
        kernel.begin_many(pool.states, pool.source, stream, np.flatnonzero(chosen), seeds)
        pool.draw_waiting_episodes(split)
        buffers = self._new_buffers()
        kernel.show_many(pool.states, self._all_rows, buffers)
        self._record_resets(chosen, split)
        return buffers[0], outputs.partial_vector_info(buffers, chosen)

    def step(self, actions: Any) -> tuple[Features, Floats, Bools, Bools, Info]:
        """Make one move in each environment, and reset those that `autoreset_mode` calls for."""
        self._check_begun("step")
        actions, pool = checked_actions(actions, self.view_class, self.num_envs), self._pool
        if self._autoreset == kernel.DISABLED and not pool.states["running"].all():
            row = pool.states["running"].argmin()
            raise NoEpisodeError(f"episode {row} has ended: reset it before step()")
        was_running = pool.states["running"] > 0 if self._replays else None
        resets_at_once = self._autoreset == kernel.SAME_STEP

        rewards = np.empty(self.num_envs)
        terminated, truncated = np.empty(self.num_envs, bool), np.empty(self.num_envs, bool)
        buffers = self._new_buffers()
        final_buffers = self._new_buffers() if resets_at_once else buffers
        episodes_to_draw = kernel.step_many(
            pool.states,
            pool.users,
            pool.source,
            self._autoreset,
            actions,
            rewards,
            terminated,
            truncated,
            buffers,
            final_buffers,
        )
        if episodes_to_draw:
            pool.draw_waiting_episodes()
            kernel.show_many(pool.states, self._all_rows, buffers)

        info = outputs.vector_info(buffers, self._all_present.copy())
        if resets_at_once and (ended := terminated | truncated).any():
            info = _final_info(final_buffers, ended) | info
        if was_running is not None:
            for replayed in np.flatnonzero(was_running).tolist():
                self._replays[replayed].record_action(actions[replayed])
            self._record_resets(terminated | truncated if resets_at_once else ~was_running)
        return buffers[0], rewards, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return (num_envs, moves) which moves are worth making."""
        self._check_begun("action_masks")
        masks = np.empty((self.num_envs, self.view_class.moves), np.int8)
        kernel.write_masks(self._pool.states, masks)
        return masks.view(np.bool_)

    def state(self) -> Floats:
        """Return the hidden state, for critics and analysis: (num_envs, 6), as in `state_names`."""
        return self._hidden_states()

    def render(self) -> Any:
        """Return a tuple with each environment's picture, or None without a `render_mode`."""
        return tuple(replay.render() for replay in self._replays) or None

    def close_extras(self, **keywords: Any) -> None:
        """Close any windows. Gymnasium's `close` calls this."""
        for replay in self._replays:
            replay.close()

    def _new_buffers(self) -> OutputBuffers:
        """Return empty output buffers. They are never reused, since the caller keeps them."""
        return outputs.new_buffers(
            self.num_envs, len(self.observation_names), self.view_class.moves
        )

    def _record_resets(self, were_reset: Bools, split: str | None = None) -> None:
        """Tell the replays, if there are any, which environments have begun a new episode."""
        if self._replays:
            for row in np.flatnonzero(were_reset).tolist():
                self._replays[row].record_reset(row, split)

    def _checked_reset_mask(self, reset_mask: Any) -> Bools:
        """Return (num_envs,) which environments a reset applies to. None means all of them."""
        if reset_mask is None:
            return np.ones(self.num_envs, bool)
        chosen = np.asarray(reset_mask)
        if chosen.shape != (self.num_envs,) or chosen.dtype != bool:
            raise GeoMarketError(f"reset_mask must be {self.num_envs} booleans, not {reset_mask!r}")
        if not (self._has_begun or chosen.all()):
            raise NoEpisodeError("the first reset must reset every environment")
        return chosen

    def _checked_seeds(self, seed: Any) -> Ints:
        """Return (num_envs,) the seed of each environment, with `NO_SEED` in place of None."""
        if seed is None:
            return np.full(self.num_envs, NO_SEED)
        seeds = seed
        if not np.iterable(seed):
            check_number("seed", seed, at_least=0, whole=True)
            seeds = range(seed, seed + self.num_envs)
        if len(seeds) != self.num_envs:
            raise GeoMarketError(
                f"{self.num_envs} environments need as many seeds, not {len(seeds)}"
            )
        for one in seeds:
            if one is not None:
                check_number("seed", one, at_least=0, whole=True)
        return np.array([NO_SEED if one is None else int(one) % 2**63 for one in seeds])


class CityPointsVectorEnv(CityPointsBase, PointsVectorEnv):
    """This is the native vector of `GeoMarketPoints-v0`. Its environments share one pool."""


def _final_info(final_buffers: OutputBuffers, ended: Bools) -> Info:
    """Return the keys in which Gymnasium gives the last outputs of episodes that have ended."""
    observations = np.empty(len(ended), object)
    for row in np.flatnonzero(ended).tolist():
        observations[row] = final_buffers[0][row]
    return {
        "final_obs": observations,
        "_final_obs": ended.copy(),
        "final_info": outputs.partial_vector_info(final_buffers, ended),
        "_final_info": ended,
    }
