"""A view whose size does not depend on the number of users."""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.belief.survey import Purchases, Survey
from geomarket_env.belief.views.view import FIRST_PURCHASE, LIMIT, Features, View
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats, Ints

MAX_ROUNDS = 30
UNIT_HITS = 6
"""The unit of a batch is the sample so far, or one that finds this many users at the threshold."""


class Round(NamedTuple):
    """Settle `batch` units of new users, valuing the doubt about each at `level` valuations."""

    batch: float
    level: float
    cheap: bool


REFINE = FIRST_PURCHASE
SAMPLES = list(itertools.starmap(Round, itertools.product((0.4, 1, 3), (1, 3), (False, True))))
FEATURES = (
    *("log_ratio", "z_score", "side", "sampled", "evidence", "doubt", "spend", "dearness"),
    *("sample_dearness", "tilt", "budget_used", "rounds_used"),
)


class CompactView(View):
    """Moves are rounds of purchases: refine the users in doubt, or take one of `SAMPLES`.

    The features, named in `FEATURES`, are running sums and ratios. None is a decision or a value
    of information.
    """

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.survey = Survey(terms)
        self.belief = self.survey.belief
        self.moves_left = MAX_ROUNDS
        self._users = np.empty(0, np.int64)
        self._worth = np.empty(0)
        self._waiting = np.ones(len(terms.valuations), bool)
        self._typical = float(terms.valuations.mean()) + 1e-12
        self._threshold = max(terms.threshold, 1.0)
        self._hits = self._doubt = self._sample_dearness = self._tilt = 0.0
        look = self.survey.first_prices(np.array([self._typical]))[0]
        self._census_cost = float(look) * len(terms.valuations)

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return len(FEATURES), REFINE + 1 + len(SAMPLES)

    def purchases(self, action: Any) -> Purchases:
        move = self.move_of(action)
        self.moves_left -= 1
        if move == REFINE or len(self._users) == len(self._waiting):
            self._worth = self._worth * 4
            yield from self.survey.settle(self._users, self._worth)
        else:
            sample = SAMPLES[move - REFINE - 1]
            users = self._draw(sample)
            valuations = self.terms.valuations[users]
            worth = sample.level * np.maximum(valuations, valuations.mean())
            self._users, self._worth = np.append(self._users, users), np.append(self._worth, worth)
            yield from self.survey.settle(users, worth)
        self._tally()

    def _draw(self, sample: Round) -> Ints:
        """New users: evenly, or with odds that fall as the square root of the valuation."""
        (waiting,) = self._waiting.nonzero()
        unit = max(len(self._users), UNIT_HITS * len(self._waiting) / self._threshold)
        size = min(math.ceil(sample.batch * unit), len(waiting))
        keys: Floats = self.rng.random(len(waiting))
        if sample.cheap:
            keys *= keys * (self.terms.valuations[waiting] + 1e-12)
        users: Ints = waiting[keys <= np.partition(keys, size - 1)[size - 1]]
        self._waiting[users] = False
        return users

    def _tally(self) -> None:
        if not len(self._users):
            return
        chances, valuations = self.survey.chances[self._users], self.terms.valuations[self._users]
        dearness = valuations / (valuations + self._typical)
        self._hits = float(chances.sum())
        self._doubt = max(self._hits - float(chances @ chances), 0)
        self._sample_dearness = float(dearness.sum()) / len(dearness)
        self._tilt = (float(chances @ dearness) - self._hits * self._sample_dearness) / (
            self._hits + 5
        )

    def features(self) -> Features:
        terms, spend = self.terms, self.belief.spend
        sampled = len(self._users) / len(self._waiting)
        par = self._threshold * sampled  # The hits to expect in a region at the threshold.
        z = (self._hits - par) / math.sqrt(par * (1 - sampled) + self._doubt + 0.25)
        stakes = terms.margin * math.sqrt(self._threshold)
        features = (
            math.log((self._hits + 0.5) / (par + 0.5)),
            z / 2,
            math.tanh(2 * z),
            2 * sampled,
            math.log1p(par) / 3,
            5 * self._doubt / (self._hits + 5),
            math.log1p(1000 * spend / stakes) / 3,
            math.log(self._census_cost / stakes + 1e-9) / 2 + 2,
            4 * self._sample_dearness,
            10 * self._tilt,
            1.0 if self.survey.over_budget or spend >= terms.budget else spend / terms.budget,
            2 - 2 * self.moves_left / MAX_ROUNDS,
        )
        return np.array([min(max(value, -LIMIT), LIMIT) for value in features], np.float32)

    def mask(self) -> Bools:
        can_buy = not self.survey.over_budget and self.moves_left > 1
        can_sample = can_buy and len(self._users) < len(self._waiting)
        return np.array([True, True, can_buy and self._doubt > 0, *[can_sample] * len(SAMPLES)])

    def estimate(self) -> float:
        return self._hits * len(self._waiting) / max(len(self._users), 1)
