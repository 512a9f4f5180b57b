"""`GeoMarketCompact-v0`: markets of any size, in rounds of purchases."""

from typing import Any

from geomarket_env.belief.views.compact import CompactView
from geomarket_env.envs.keywords import task_of
from geomarket_env.envs.learning import LearningEnv, refuse_replication


class CompactEnv(LearningEnv):
    """The market of `GeoMarket-v0`, with the same keywords, as Stable-Baselines3 can take it.

    Action:
        `Discrete(15)`: 0 cancels and 1 opens. The others are rounds of ordinary purchases. 2
        refines the users in doubt, at four times their price level. 3 + 4·batch + 2·level + cheap
        samples 0.4, 1 or 3 units of new users, evenly or with odds of 1/√valuation, and settles
        them at a level of 1 or 3. With nobody left, it refines.

        A unit is the sample so far, and at least enough to find 6 users in a region at the
        threshold. A user is bought again while the price is below level × valuation × p·(1 − p),
        where p is their chance of being inside.

    Observation:
        (12,) float32 within ±5: a summary of the belief.

        - `log_ratio`, `z_score`, `side`: the users found inside, against those that a region at the
          threshold would give.
        - `sampled`, `evidence`, `doubt`: the share sampled, those expected finds, and Σp·(1 − p).
        - `spend`, `dearness`: the spend so far and the price of a first look at everyone, against
          the stakes.
        - `sample_dearness`, `tilt`: how dear the sample is, and how much dearer those inside are.
        - `budget_used`, `rounds_used`: shares of the two limits.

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
