"""`GeoMarketPoints-v0`, and the three ids of the villages."""

from typing import Any

import gymnasium
import numpy as np

from geomarket_env.belief.views.view import Features
from geomarket_env.envs.base import Info, MarketEnv
from geomarket_env.envs.guards import NoEpisodeError
from geomarket_env.envs.learning import plain
from geomarket_env.envs.points import kernel
from geomarket_env.envs.points.base import CityFrame, Frame
from geomarket_env.envs.points.episode_state import UNSEEDED
from geomarket_env.support.arrays import Bools, Floats


class PointsEnv(Frame, gymnasium.Env[Features, Any]):
    """A village's users wait cheapest first, and the learner sees one noisy point at a time.

    A seed gives the episode that it gives in `GeoMarket-v0` with the same task.

    Action:
        `Discrete(8)`: 0 cancels and 1 opens. 2 to 4 offer the next user 1/16, 1/4 or all of their
        valuation, for a σ of 800, 200 or 0 m, and 5 to 7 offer the last user the same.

        With `continuous=True`, (3,) within ±1. The first opens above 0.8 and cancels below −0.8.
        The second buys the next user from 0 up, and the last one below 0. The third is the price:
        1/64 of the valuation at −1, doubling every 0.3 to all of it at 0.8.

    Observation:
        (11,) float32 within ±5. Lengths are in sides of the region.

        - `east`, `north`: the last point, from the region's centre.
        - `depth`, `noise`: d/(abs(d) + σ), where d is how far inside the nearest edge that point
          lies; and 2.5σ.
        - `whose`: 1 if it is a new user's, −1 if the same user's, and 0 if there is no point.
        - `last_dearness`, `next_dearness`: 2√((valuation + fee)/margin), of those two users.
        - `met`: 2√(the share of users who have had an offer).
        - `hurry`: 0 until the last five moves, and then rising to 1. A count of moves would serve
          as a memory.
        - `threshold`, `budget_used`: 5 × (s − ½), where s is threshold/users; and the share spent
          of any budget.

        `observation="belief"` adds six, in which p is a user's chance of being inside:

        - `lead`, `z_score`, `side`: Σ(p − s) against the number of users, against the sample's
          size, and that squashed to ±1.
        - `doubt`: the mean of 4p·(1 − p).
        - `last_chance`, `last_doubt`: 2(p − s) and 4p·(1 − p) of the last user.

    Hidden state:
        `state()` is count − threshold, the count, and the users inside who still wait, each over
        the number of users; then whether the last user is inside, and their true `east` and
        `north`.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening, cancelling and offer number 3·users + 1 terminate. Only `max_steps` truncates.

    Keywords:
        `task`, `observation`, `continuous`, `show_truth`, and the settings that a task leaves open.
        With `private`, a refusal doubles the guess at that valuation.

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
        split, stream = self._split(options) if options else (None, self._stock.supply.training)
        super().reset(seed=seed)
        if not self._begun:
            self._set_origins(self.np_random)
        number, supply = UNSEEDED if seed is None else seed % 2**63, self._stock.supply
        obs, mask = np.empty(self._features, np.float32), np.empty(self._moves, np.int8)
        told = kernel.begin_one(self._slots, supply.blanks, supply[1:3], stream, number, obs, mask)
        if told is None:
            self._stock.serve(self._slots, split)
            told = kernel.show_one(self._slots, obs, mask)
        self._running, self._mask = True, mask.tobytes()
        for replay in self._replays:
            replay.begin(self._slots[0], split)
        return obs, plain(mask, *told)

    def step(self, action: Any) -> tuple[Features, float, bool, bool, Info]:
        if not self._running:
            raise NoEpisodeError("the episode has ended or not begun: call reset() before step()")
        kind, share = self.view_class.offer(action)
        obs, mask = np.empty(self._features, np.float32), np.empty(self._moves, np.int8)
        (reward, terminated, truncated), told = kernel.step_one(
            self._slots, self._stock.users, kind, share, obs, mask
        )
        self._running, self._mask = not (terminated or truncated), mask.tobytes()
        if not self._running and self.reward_only:
            told = (*told[:3], 0.0, -1, told[5])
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


class CityPointsEnv(CityFrame, PointsEnv):
    """`GeoMarketPoints-v0`: any named task, from one noisy point at a time.

    The spaces are the same for every task. A seed gives the episode that it gives in
    `GeoMarket-v0` with the same task.

    Action:
        `Discrete(19)`: 0 cancels and 1 opens. 2 + 3·lot + look makes a first offer to the next user
        of one of five lots, for a σ of 0.45, 0.2 or 0.05 sides of the region. 17 and 18 offer the
        last user 3 and 10 times the last price.

    Observation:
        (29,) float32 within ±5, named in `env.view_class.names`. The first 11, the six that
        `observation="belief"` adds at the end, and `state()` are as in `GeoMarketPointsEasy-v0`.
        But a dearness is 4 + ln((price + fee)/stakes)/2, where the stakes count as at most 20
        budgets. `last_dearness` is of the last offer, and `next_dearness` of a middle look in the
        cheapest lot. Then come:

        - `lot_1_dearness` to `lot_4_dearness`: that look in the other lots.
        - `mass`, `log_noise`: twice the share of the point's noise that falls inside, and its σ.
        - `distance`, `inward`: how far it lies from the region's centre, and toward the area's.
        - `rank`: its user's valuation, from −2 for the cheapest to 2 for the dearest.
        - `spread`, `users`, `tie`: the prior's spread against a binomial's, the log of the number
          of users up to 1,000, and how closely price may be tied to place. A market with no prior
          shows that of the task `tied`.
        - `private`, `reserve`, `capped`, `blur`: the rules of sale, whether there is a budget, and
          the noise scale against the region's side.
        - `side`, `off_centre`: the region's size and place in the area.

    Reward:
        Minus the price and any fee paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening, cancelling and offer number 3·users + 1 terminate. Only `max_steps` truncates.

    Keywords:
        task: A name, a list of names that take turns, or "suite" for the benchmark's seven.
        pool: How many training cities the resets without a seed draw on, each time with new
            noise. With 0, every reset draws a new city, which takes far longer than a step.
        pool_seed: Pools of one size with different seeds have no city in common.

        Also `observation`, `show_truth`, `data`, and the settings that a task leaves open.

    Reset options:
        split: "validation", "test" or a fresh one. The seed is then the episode's number.
    """
