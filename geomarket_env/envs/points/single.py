"""`GeoMarketPointsEasy-v0`, `GeoMarketPointsMedium-v0` and `GeoMarketPointsHard-v0`."""

from typing import Any

import gymnasium
import numpy as np

from geomarket_env.belief.views.sight import MOVES
from geomarket_env.belief.views.view import Features
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.envs.learning import plain
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.frame import Frame
from geomarket_env.support.arrays import Bools, Floats


class PointsEnv(Frame, gymnasium.Env[Features, Any]):
    """A village's users wait cheapest first, and the learner sees one noisy point at a time.

    A seed gives the episode that it gives in `GeoMarket-v0` with the same task.

    Action:
        `Discrete(8)`: 0 cancels and 1 opens. 2 to 4 offer the next user 1/16, 1/4 or all of their
        valuation, and 5 to 7 offer the last user the same. With `continuous=True`, (3,) within
        ±1: a decision, whom to buy and a price, as `sight.free_offer` reads them.

    Observation:
        (11,) float32 within ±5, named in `sight.FEATURES`. `observation="belief"` adds the six
        running sums of `sight.SUMS`.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening, cancelling and offer number 3·users + 1 terminate. Only `max_steps` truncates.

    Keywords:
        `task`, `observation`, `continuous`, `show_truth`, and the settings that a task leaves open.

    Reset options:
        split: "validation" or "test". The seed is then the episode's number.
    """

    metadata = MarketEnv.metadata.copy()

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self._prepare(1, render_mode, **keywords)
        self.render_mode = render_mode
        self.observation_space, self.action_space = self.view_class.spaces(self.task.market.users)
        self._running = False

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        stream = self._stream(options) if options else self._training
        super().reset(seed=seed)
        if not self._begun:
            self._set_origins(self.np_random)
        number = kernel.UNSEEDED if seed is None else seed % 2**63
        obs, mask = np.empty(self._features, np.float32), np.empty(MOVES, np.int8)
        told = kernel.begin_one(self._slots, self._commons, self._laws, stream, number, obs, mask)
        self._running, self._mask = True, mask.tobytes()
        for replay in self._replays:
            replay.begin(self._slots["village"]["key"][0])
        return obs, plain(mask, *told)

    def step(self, action: Any) -> tuple[Features, float, bool, bool, Info]:
        if not self._running:
            raise NoEpisodeError("the episode has ended or not begun: call reset() before step()")
        kind, share = self.view_class.offer(action)
        obs, mask = np.empty(self._features, np.float32), np.empty(MOVES, np.int8)
        (reward, terminated, truncated), told = kernel.step_one(
            self._slots, self._commons, kind, share, obs, mask
        )
        self._running, self._mask = not (terminated or truncated), mask.tobytes()
        for replay in self._replays:
            replay.note(action)
        return obs, reward, terminated, truncated, plain(mask, *told)

    def action_masks(self) -> Bools:
        """The moves worth making. A masked one is still carried out, and paid for."""
        self._check_begun("action_masks")
        return np.frombuffer(self._mask, bool).copy()

    def state(self) -> Floats:
        """Hidden state, for critics and for analysis: (6,) the numbers named in `kernel.STATE`."""
        return self._states().ravel()

    def render(self) -> Any:
        """The episode so far. True locations appear only with `show_truth`, or after the end."""
        return self._replays[0].render() if self._replays else None

    def close(self) -> None:
        for replay in self._replays:
            replay.close()
