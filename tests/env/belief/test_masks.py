"""What the views do about offers that will be refused."""

import gymnasium as gym
import numpy as np
import pytest

from geomarket_env import GeoMarketEnv, privacy_loss
from geomarket_env.belief.survey import Survey
from geomarket_env.rules.terms import Terms

CAP = privacy_loss([150])


@pytest.mark.parametrize("name", ["Points", "PointsEasy", "Small"])
@pytest.mark.parametrize(
    "settings", [{}, {"reaction": 3}, {"reaction": 1.5, "noise": "laplace", "reserve": 0.05}]
)
def test_the_cap_refuses_no_offer_that_the_mask_allows(name, settings):
    task = {"task": "village-easy"} if name == "Points" else {}
    env = gym.make(f"GeoMarket{name}-v0", max_epsilon=CAP, plain_info=True, **task, **settings)
    rng, offers = np.random.default_rng(0), 0
    info = env.reset(seed=0)[1]
    while len(allowed := np.flatnonzero(info["action_mask"])[2:]):
        # The last actions buy the last user again, which is where the cap binds.
        info = env.step(rng.choice(allowed[-2:] if rng.random() < 0.5 else allowed))[4]
        offers += 1
        assert info["purchases"] == offers
    assert offers > 20


@pytest.mark.parametrize(
    ("name", "first", "higher"), [("Points", 16, 17), ("PointsEasy", 4, 7), ("Small", 4, 4)]
)
def test_an_offer_too_high_for_a_private_users_cap_is_not_raised(name, first, higher):
    keywords = {"task": "village-easy"} if name == "Points" else {}
    env = gym.make(
        f"GeoMarket{name}-v0", max_epsilon=CAP, private=True, plain_info=True, **keywords
    )
    env.reset(seed=0)
    info = env.step(first)[4]
    assert info["purchases"] == 0 and not info["action_mask"][higher]


def test_the_small_view_masks_a_user_who_refuses_a_posted_price():
    env = gym.make("GeoMarketSmall-v0", procurement="posted-price").unwrapped
    env.reset(seed=0)
    for user in range(24):
        env.step(2 + 3 * user)
    may_buy = env.action_masks()[2:].reshape(24, 3).any(axis=1)
    assert np.array_equal(may_buy, env.market.sellers["unwilling"] == 0) and not may_buy.all()


def test_the_compact_view_does_not_count_unwilling_users_as_outside():
    env = gym.make("GeoMarketCompact-v0", task="close", procurement="posted-price").unwrapped
    env.reset(seed=0)
    while env.action_masks()[-2]:
        env.step(13)
    assert env.market.sellers["unwilling"].mean() > 0.2
    assert env.view.estimate() == pytest.approx(env.market.true_count(), rel=0.12)


@pytest.mark.parametrize(("task", "offers"), [("dear", 1), ("private", 4)])
def test_a_survey_gives_up_on_unwilling_users(task, offers):
    env = GeoMarketEnv(task=task, procurement="posted-price")
    survey = Survey(Terms.from_info(env.reset(seed=0)[1]))
    market = env.market
    unwilling, steps_before = np.flatnonzero(market.sellers["unwilling"]), market.steps_left
    market.fill(survey.settle(unwilling, np.ones(len(unwilling))))
    assert steps_before - market.steps_left == offers * len(unwilling) > 0
    assert survey.has_given_up_on(unwilling).all() and survey.belief.expected_count == 0
