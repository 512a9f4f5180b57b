"""`GeoMarketPoints-v0` and the three village ids, as single Gymnasium environments."""

from typing import Any

import gymnasium
import numpy as np

from geomarket_env.belief.views.view import Features
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.base import CityPointsBase, PointsBase
from geomarket_env.envs.points.outputs import INFO_ROWS, single_info
from geomarket_env.envs.points.resetting import NO_SEED
from geomarket_env.support.arrays import Bools, Floats


class PointsEnv(PointsBase, gymnasium.Env[Features, Any]):
    """A village's users wait cheapest first, and the learner sees one noisy point at a time.

    A seed gives the episode that it gives in `GeoMarket-v0` with the same task. The *last user* is
    the one who had the latest offer, and the *next user* is the cheapest who has had none.

    Action:
        `Discrete(8)`: 0 cancels and 1 opens. 2 to 4 offer the next user 1/16, 1/4 or all of their
        valuation, for a σ of 800, 200 or 0 m, and 5 to 7 offer the last user the same. Under your
        own pricing rule, they offer what that rule asks for the same σ.

        With `continuous=True`, three numbers within ±1. The first opens above 0.8 and cancels below
        −0.8. Otherwise the second picks the next user from 0 up, and the last user below 0. The
        third is the price: 1/64 of the valuation at −1, doubling every 0.3 to all of it at 0.8.

    Observation:
        (11,) float32 within ±5, named in `env.observation_names`. Lengths are in sides of the
        region, and s is the threshold divided by the number of users.

        - `east`, `north`: where the last point lies, from the region's centre.
        - `depth`: d/(abs(d) + σ), where d is how far inside the nearest edge that point lies.
        - `noise`: 2.5σ.
        - `whose`: 1 if the point is a new user's, −1 if the same user's, and 0 if there is none.
        - `last_dearness`, `next_dearness`: 2√((valuation + fee)/margin), of those two users.
        - `met`: 2√(the share of users who have had an offer).
        - `hurry`: 0 until the last five moves, and then rising to 1.
        - `threshold`: 5(s − ½).
        - `budget_used`: the share of any budget that is spent.

        `observation="belief"` adds six sums over the users met, so that no memory is needed. In
        them, p is a user's probability of being inside.

        - `lead`: 2Σ(p − s)/√users.
        - `z_score`: Σ(p − s) in standard deviations of a sample of that size.
        - `side`: that z-score, squashed to ±1.
        - `doubt`: the mean of 4p·(1 − p).
        - `last_chance`, `last_doubt`: 2(p − s) and 4p·(1 − p), of the last user.

    Hidden state:
        `state()` gives six numbers, named in `env.state_names`. The first three are shares of the
        users: count − threshold, the count, and the users inside who have had no offer. The others
        are whether the last user is inside, and that user's true `east` and `north`.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening, cancelling and offer number 3·users + 1 terminate. Only `max_steps` truncates.

    Keywords:
        task: A village task, by name or from `make_task`, or a list of them that take turns.
        reward_only: Withhold the hidden state: `state()` raises an error, and neither the `info`
            nor a picture ever reveals the count.

        Also `observation`, `continuous`, `show_truth`, and the settings that a task leaves open.
        With `private`, a refusal doubles the guess at that user's valuation.

    Reset options:
        split: "validation" or "test". The seed is then the episode's number.
    """

    metadata = MarketEnv.metadata.copy()

    def __init__(self, render_mode: str | None = None, **keywords: Any) -> None:
        self._prepare(1, render_mode, **keywords)
        self.render_mode = render_mode
        self.observation_space, self.action_space = self.view_class.spaces(self.task.market.users)
        self._running = False
        # The kernel writes into these at every step, and the caller gets copies.
        self._buffers = (
            np.empty(len(self.observation_names), np.float32),
            np.empty(self.view_class.moves, np.int8),
            np.empty(INFO_ROWS),
            np.empty(INFO_ROWS, np.int64),
        )

    def reset(
        self, *, seed: int | None = None, options: Info | None = None
    ) -> tuple[Features, Info]:
        """Start an episode, and return its first observation and `info`."""
        pool = self._pool
        split = self._requested_split(options) if options else None
        stream = pool.stream(split)
        super().reset(seed=seed)
        if not self._has_begun:
            self._seed_at_random(self.np_random)
        number = NO_SEED if seed is None else seed % 2**63
        if not kernel.begin_one(pool.states, pool.source, stream, number):
            pool.draw_waiting_episodes(split)
        observation, mask, dollars, counts = self._buffers
        kernel.show_one(pool.states, observation, mask, dollars, counts)
        self._running = True
        for replay in self._replays:
            replay.record_reset(0, split)
        return observation.copy(), single_info(mask.copy(), dollars, counts)

    def step(self, action: Any) -> tuple[Features, float, bool, bool, Info]:
        """Make one move, and return the observation, reward, terminated, truncated and `info`."""
        if not self._running:
            raise NoEpisodeError("the episode has ended or not begun: call reset() before step()")
        kind, share = self.view_class.decode(action)
        pool = self._pool
        observation, mask, dollars, counts = self._buffers
        reward, terminated, truncated = kernel.step_one(
            pool.states, pool.users, kind, share, observation, mask, dollars, counts
        )
        self._running = not (terminated or truncated)
        for replay in self._replays:
            replay.record_action(action)
        info = single_info(mask.copy(), dollars, counts)
        return observation.copy(), reward, terminated, truncated, info

    def action_masks(self) -> Bools:
        """Return which moves are worth making. A masked one is still carried out, and paid for."""
        self._check_begun("action_masks")
        _, mask, _, _ = self._buffers
        return mask.astype(np.bool_)

    def state(self) -> Floats:
        """Return the hidden state, for critics and analysis: (6,), as in `state_names`."""
        return self._hidden_states().ravel()

    def render(self) -> Any:
        """Show the episode so far. True locations appear only with `show_truth`, or at the end."""
        return self._replays[0].render() if self._replays else None

    def close(self) -> None:
        """Close any window."""
        for replay in self._replays:
            replay.close()

    def _per_environment(self, values: Any) -> Any:
        """Return the only environment's value as a plain number."""
        return values.item()


class CityPointsEnv(CityPointsBase, PointsEnv):
    """`GeoMarketPoints-v0` plays any task, and shows the learner one noisy point at a time.

    The spaces are the same for every task. A seed gives the episode that it gives in
    `GeoMarket-v0` with the same task. The guide "Writing a step loop" gives every formula.

    Action:
        `Discrete(19)`: 0 cancels and 1 opens. Users are split into five bins by valuation, and
        action 2 + 3·bin + level buys a point from the cheapest user left in that bin. The noise's
        standard deviation is 45%, 20% or 5% of the region's side, for level 0, 1 or 2. Actions 17
        and 18 offer the last user 3 and 10 times the last price.

    Observation:
        (29,) float32 within ±5, named in `env.observation_names`.

        - `east`, `north`, `depth`, `noise`, `whose`, `mass`, `log_noise`, `distance`, `inward` and
          `rank` describe the last point and its user.
        - `last_dearness` is the log price of the last offer. `next_dearness` and `lot_1_dearness`
          to `lot_4_dearness` are those of the middle noise level in each bin.
        - `met`, `hurry` and `budget_used` tell how far the episode has gone.
        - `threshold`, `spread`, `users`, `tie`, `private`, `reserve`, `capped`, `blur`, `side` and
          `off_centre` give the public terms.

        `observation="belief"` adds the six sums of `GeoMarketPointsEasy-v0`. One of them is named
        `side`, so the region's `side` is then named `region_side`.

    Hidden state:
        `state()` is as in `GeoMarketPointsEasy-v0`.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening, cancelling and offer number 3·users + 1 terminate. Only `max_steps` truncates.

    Keywords:
        task: A name, a task from `make_task`, a list of those that take turns, or "suite" for the
            benchmark's seven.
        reward_only: Withhold the hidden state: `state()` raises an error, and neither the `info`
            nor a picture ever reveals the count.
        pool: How many training cities the resets without a seed choose from, each time with new
            noise. It is 7,000 by default, or fewer for cities of over 1,000 users, and at least one
            for each task. With 0, every reset draws a new city, which takes far longer than a step.
        pool_seed: Pools of one size with different seeds have no city in common.

        Also `observation`, `show_truth`, `data`, and the settings that a task leaves open.

    Reset options:
        split: "validation", "test" or a fresh one. The seed is then the episode's number.
    """
