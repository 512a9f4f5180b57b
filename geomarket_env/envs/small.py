"""`GeoMarketSmall-v0`: the raw problem in a village, one purchase per action."""

from typing import Any

from geomarket_env.belief.views.small import SmallView
from geomarket_env.envs.keywords import check_keywords
from geomarket_env.envs.learning import LearningEnv, refuse_replication
from geomarket_env.market.settings import SETTING_NAMES, Settings
from geomarket_env.support.errors import check_number
from geomarket_env.tasks.small import SmallVillages

USERS = 24
MAX_USERS = 1000
ECONOMICS = {"margin": 10, "region_size": 2000, "noise_scale": 50}
"""Buying everyone exactly costs more than the Oracle earns, and guessing earns nothing."""


class SmallEnv(LearningEnv):
    """A new synthetic village at every reset, with the region in its middle.

    The share of users inside is uniform from 0 to 1, and the threshold is half of the users.
    Under pay-as-bid, users are numbered from the cheapest up, which is public anyway.

    Action:
        `Discrete(2 + 3·users)`: 0 cancels, 1 opens, and 2 + 3·user + level offers that user 1/16,
        1/4 or all of their valuation, for a level of 0, 1 or 2, and at least the `reserve`. With
        `private`, a refusal doubles the guess at that valuation.

    Observation:
        (3·users,) float32: each user's probability of being inside, the highest level at which they
        have sold, and their valuation.

    Reward:
        Minus the price paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening and cancelling terminate. Purchase number 3·users + 1 truncates, or with
        `plain_info`, terminates.

    Keywords:
        `users`, `plain_info`, and `scenario` with the fields of `Settings`.
    """

    view_class = SmallView

    def __init__(
        self,
        render_mode: str | None = None,
        show_truth: bool = False,
        users: int = USERS,
        *,
        plain_info: bool = False,
        **keywords: Any,
    ) -> None:
        check_number("users", users, at_least=1, at_most=MAX_USERS, whole=True)
        check_keywords(keywords, SETTING_NAMES)
        refuse_replication(keywords)
        settings = Settings.of(**{**ECONOMICS, "threshold": users / 2, **keywords})
        super().__init__(SmallVillages(users, settings), render_mode, show_truth, plain_info)
