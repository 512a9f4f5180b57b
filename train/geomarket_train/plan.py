"""What to train, and for how long."""

from dataclasses import dataclass

from geomarket_env.support.errors import check_number, unknown

ALGOS = ("ppo", "maskable-ppo", "dqn", "recurrent-ppo")
VIEWS = ("compact", "small")


@dataclass(frozen=True)
class Plan:
    """The choices of a training run, apart from the market.

    Attributes:
        view: "compact" trains on `GeoMarketCompact-v0`, and "small" on `GeoMarketSmall-v0`.
        steps: Environment steps. A run ends with the first whole rollout that reaches them.
        checkpoints: How many times on the way to validate and save.
    """

    algo: str = "ppo"
    view: str = "compact"
    steps: int = 100_000
    seed: int = 0
    checkpoints: int = 12

    def __post_init__(self) -> None:
        if self.algo not in ALGOS:
            raise unknown("algo", self.algo, ALGOS)
        if self.view not in VIEWS:
            raise unknown("view", self.view, VIEWS)
        check_number("steps", self.steps, at_least=1, whole=True)
        check_number("seed", self.seed, at_least=0, at_most=2**32 - 1, whole=True)
        check_number("checkpoints", self.checkpoints, at_least=1, at_most=10_000, whole=True)
