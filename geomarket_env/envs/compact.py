"""`GeoMarketCompact-v0`: markets of any size, in rounds of purchases."""

from typing import Any

from geomarket_env.belief.views.compact import CompactView
from geomarket_env.envs.keywords import task_of
from geomarket_env.envs.learning import LearningEnv, refuse_replication


class CompactEnv(LearningEnv):
    """The market of `GeoMarket-v0`, with the same keywords, as Stable-Baselines3 can take it.

    Action:
        `Discrete(15)`: 0 cancels and 1 opens. Each other action is a round of ordinary purchases.

        Action 3 + 4·batch + 2·level + cheap samples new users. `batch` picks 0.4, 1 or 3 units of
        them. A unit is the size of the sample so far, and at least enough to find 6 users in a
        region at the threshold. With `cheap` = 1, the odds of sampling a user are 1/√valuation.
        Each sampled user is bought again while the price is below level × valuation × p·(1 − p),
        where p is their probability of being inside, and `level` picks 1 or 3.

        Action 2 buys the users who are still uncertain again, at four times their level. So does
        any sampling action once nobody is left to sample.

    Observation:
        (12,) float32 within ±5, which summarise the buyer's belief.

        - `log_ratio`, `z_score`, `side`: the users found inside, against those that a region at the
          threshold would give.
        - `sampled`, `evidence`, `doubt`: the share of users sampled, the finds expected at the
          threshold, and the variance Σp·(1 − p).
        - `spend`, `dearness`: the spend so far, and the price of one noisy point of everyone. Both
          are relative to the money that depends on the decision.
        - `sample_dearness`, `tilt`: how expensive the sampled users are, and how much more so those
          who are inside.
        - `budget_used`, `rounds_used`: the shares of the two limits that are used up.

    Reward:
        Minus what the round paid; margin × count − fixed cost for opening; 0 for cancelling.

    Ending:
        Opening and cancelling terminate. The 30th round truncates, or with `plain_info`,
        terminates.
    """

    view_class = CompactView

    def __init__(
        self,
        render_mode: str | None = None,
        show_truth: bool = False,
        *,
        plain_info: bool = False,
        **keywords: Any,
    ) -> None:
        refuse_replication(keywords)
        super().__init__(task_of(**keywords), render_mode, show_truth, plain_info)
