"""`GeoMarketCompact-v0`: markets of any size, in rounds of purchases."""

from typing import Any

from geomarket_env.belief.views.compact import CompactView
from geomarket_env.envs.keywords import task_of
from geomarket_env.envs.learning import LearningEnv, refuse_replication


class CompactEnv(LearningEnv):
    """The market of `GeoMarket-v0`, with the same keywords, as Stable-Baselines3 can take it.

    Action:
        `Discrete(15)`: 0 cancels, 1 opens, 2 refines the users in doubt, and 3 to 14 sample new
        users at 3 batch sizes, 2 price levels and 2 degrees of cheapness.

    Observation:
        (12,) float32 within ±5: a summary of the belief, named in `views.compact.FEATURES`.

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
