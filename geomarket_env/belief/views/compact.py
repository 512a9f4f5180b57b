"""A view whose moves are whole rounds of purchases, and whose size suits any number of users.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels. Opening pays if that count is above
the *threshold*. A user's *valuation* is the price of their exact location, and a lower price buys a
noisier point.

Here a move samples a group of users and *settles* them: it buys points of each until it is fairly
sure whether they are inside. A *hit* is a sampled user who is inside.
"""

import itertools
import math
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.belief.survey import Purchases, Survey
from geomarket_env.belief.views.view import FEATURE_LIMIT, FIRST_PURCHASE, Features, View
from geomarket_env.rules.terms import Terms
from geomarket_env.support.arrays import Bools, Floats, Ints

MAX_ROUNDS = 30
FIRST_SAMPLE_HITS = 6
"""A sample of size 1 is large enough to find this many users in a region at the threshold."""
REFINE_FACTOR = 4
"""The move `REFINE` multiplies what the buyer will pay to settle each sampled user by this."""
STEADYING_HITS = 5  # It is added to the users found inside wherever a feature divides by them.


class Sample(NamedTuple):
    """This is a move that draws new users and settles whether each is inside the region.

    Attributes:
        size: How many to draw, as a multiple of the sample so far, or of a first sample.
        worth: What removing a unit of variance about a user is worth, in valuations.
        favours_cheap: Whether cheap users are more likely to be drawn.
    """

    size: float
    worth: float
    favours_cheap: bool


REFINE = FIRST_PURCHASE
SAMPLES = list(itertools.starmap(Sample, itertools.product((0.4, 1, 3), (1, 3), (False, True))))
FEATURES = (
    *("log_ratio", "z_score", "side", "sampled", "evidence", "doubt", "spend", "dearness"),
    *("sample_dearness", "tilt", "budget_used", "rounds_used"),
)
"""The docstring of `GeoMarketCompact-v0` defines these features."""


class CompactView(View):
    """A move buys more accurate points of the uncertain users, or takes one of `SAMPLES`.

    The features are running sums and their ratios, so a learner needs no memory. None of them is a
    decision or a value of information.
    """

    def __init__(self, terms: Terms, rng: np.random.Generator) -> None:
        super().__init__(terms, rng)
        self.survey = Survey(terms)
        self.belief = self.survey.belief
        self.moves_left = MAX_ROUNDS
        self._users = len(terms.valuations)
        self._not_drawn = np.ones(self._users, bool)
        self._left_to_draw = self._users
        self._sample = np.empty(0, np.int64)
        self._worth = np.empty(0)  # For each user of the sample, as `Survey.settle` takes it.
        self._mean_valuation = float(terms.valuations.mean()) + 1e-12
        self._threshold = max(terms.threshold, 1.0)
        first_price = self.survey.first_prices(np.array([self._mean_valuation]))[0]
        self._census_cost = float(first_price) * self._users
        # `_summarise_sample` keeps these up to date.
        self._hits = 0.0  # The expected number of the sample's users who are inside.
        self._variance = 0.0  # The variance of that number.
        self._price_level = 0.0  # The sample's mean of v/(v + mean), where v is a valuation.
        self._price_shift = 0.0  # How much higher that mean is among the users who are inside.

    @classmethod
    def sizes(cls, users: int) -> tuple[int, int]:
        return len(FEATURES), REFINE + 1 + len(SAMPLES)

    def purchases(self, action: Any) -> Purchases:
        """Yield the orders of one round, which samples new users or buys uncertain ones again."""
        move = self.move_of(action)
        self.moves_left -= 1
        if move == REFINE or not self._left_to_draw:
            self._worth = self._worth * REFINE_FACTOR
            yield from self.survey.settle(self._sample, self._worth)
        else:
            sample = SAMPLES[move - REFINE - 1]
            users = self._draw(sample)
            valuations = self.terms.valuations[users]
            worth = sample.worth * np.maximum(valuations, valuations.mean())
            self._sample = np.append(self._sample, users)
            self._worth = np.append(self._worth, worth)
            yield from self.survey.settle(users, worth)
        if self.terms.users_may_be_unwilling:
            self._drop_unwilling_users()
        self._summarise_sample()

    def _draw(self, sample: Sample) -> Ints:
        """Return the numbers of new users, drawn evenly or with odds that fall as 1/√valuation."""
        (candidates,) = self._not_drawn.nonzero()
        unit = max(len(self._sample), FIRST_SAMPLE_HITS * self._users / self._threshold)
        size = min(math.ceil(sample.size * unit), len(candidates))
        # The users with the least keys are drawn.
        keys: Floats = self.rng.random(len(candidates))
        if sample.favours_cheap:
            keys *= keys * (self.terms.valuations[candidates] + 1e-12)
        users: Ints = candidates[keys <= np.partition(keys, size - 1)[size - 1]]
        self._not_drawn[users] = False
        self._left_to_draw -= len(users)
        return users

    def _drop_unwilling_users(self) -> None:
        """Take out of the sample the users who only refuse, or they would count as outside."""
        has_sold = self.belief.points["sigma"][self._sample] < math.inf
        kept = has_sold | ~self.survey.has_given_up_on(self._sample)
        self._sample, self._worth = self._sample[kept], self._worth[kept]

    def _summarise_sample(self) -> None:
        """Work out the four statistics of the sample from which the features are made."""
        if not len(self._sample):
            return
        chances, valuations = self.survey.chances[self._sample], self.terms.valuations[self._sample]
        price_levels = valuations / (valuations + self._mean_valuation)
        self._hits = float(chances.sum())
        self._variance = max(self._hits - float(chances @ chances), 0)
        self._price_level = float(price_levels.sum()) / len(price_levels)
        excess_inside = float(chances @ price_levels) - self._hits * self._price_level
        self._price_shift = excess_inside / (self._hits + STEADYING_HITS)

    def features(self) -> Features:
        """Return the (12,) observation that sums up the belief."""
        terms, spend, hits = self.terms, self.belief.spend, self._hits
        sampled = len(self._sample) / self._users
        hits_at_threshold = self._threshold * sampled
        variance = hits_at_threshold * (1 - sampled) + self._variance + 0.25
        z_score = (hits - hits_at_threshold) / math.sqrt(variance)
        money_scale = terms.margin * math.sqrt(self._threshold)
        out_of_money = self.survey.over_budget or spend >= terms.budget
        features = {
            "log_ratio": math.log((hits + 0.5) / (hits_at_threshold + 0.5)),
            "z_score": z_score / 2,
            "side": math.tanh(2 * z_score),
            "sampled": 2 * sampled,
            "evidence": math.log1p(hits_at_threshold) / 3,
            "doubt": 5 * self._variance / (hits + STEADYING_HITS),
            "spend": math.log1p(1000 * spend / money_scale) / 3,
            "dearness": math.log(self._census_cost / money_scale + 1e-9) / 2 + 2,
            "sample_dearness": 4 * self._price_level,
            "tilt": 10 * self._price_shift,
            "budget_used": 1.0 if out_of_money else spend / terms.budget,
            "rounds_used": 2 - 2 * self.moves_left / MAX_ROUNDS,
        }
        clipped = [min(max(features[name], -FEATURE_LIMIT), FEATURE_LIMIT) for name in FEATURES]
        return np.array(clipped, np.float32)

    def mask(self) -> Bools:
        can_buy = not self.survey.over_budget and self.moves_left > 1
        can_refine = can_buy and self._variance > 0
        can_sample = can_buy and self._left_to_draw > 0
        return np.array([True, True, can_refine, *[can_sample] * len(SAMPLES)])

    def estimate(self) -> float:
        return self._hits * self._users / max(len(self._sample), 1)
