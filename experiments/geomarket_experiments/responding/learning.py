"""The sellers' learning, by fictitious play on training episodes.

In each *round*, the buyer plays some episodes against the sellers' current strategy. From those,
`payoffs` estimates what every declaration brings, and the strategy moves part of the way towards
the best response. A *deviation* is the best response of one seller while the others stay put.
"""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd

from geomarket_env.market.settings import PAY_AS_BID
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.errors import check_number
from geomarket_experiments.engine.experiment import Unit
from geomarket_experiments.engine.results import Results
from geomarket_experiments.responding import payoffs
from geomarket_experiments.responding.game import EpisodePlayer, Game, GameExperiment
from geomarket_experiments.responding.strategy import BINS, LearnedStrategy, bin_edges

NEAR_EXPLORERS, NEAR_BINS = 0.02, 8
"""This share of the sellers declares up to this many bins away from what the strategy says."""
FAR_EXPLORERS = 0.02
"""This share declares in any bin, up to the limit."""
PRIVATE_FAR_EXPLORERS = 0.001
"""Far fewer explore where the buyer is told only the mean declaration.

A few huge declarations would inflate that mean, and the buyer would then offer everyone more than
it does in the market that is being scored.
"""
SEARCH_ROUNDS = 4
"""The search for the best deviation from a strategy plays as many episodes as this many rounds."""
EVIDENCE = 2
"""Sellers leave honesty only for a gain of this many standard errors, on new episodes."""
MEMORY = 0.3
"""Each round's estimates keep the earlier rounds' data with this weight.

More would reduce noise, but the sellers would then reply to a strategy that has since changed.
"""
PRUNING = 0.25
"""In each round, a declaration that earns nothing loses this share of its probability."""
_SAMPLED_VALUATIONS, _MOST_SAMPLED_EPISODES = 20_000, 200
_EPISODES_PER_SEED = 2**32

STORED_STRATEGIES = 3
ENTRY = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "role", "valuation_bin", "declared_bin")]
    + [("probability", "<f8"), ("drift", "<f8")]
)
"""A stored row is one entry of a strategy's table. `role` is the strategy's place in `Learned`."""


@dataclass(frozen=True)
class Schedule:
    """A schedule says how the sellers learn. `equilibrium` explains its fields."""

    rounds: int = 40
    round_episodes: int = 100
    limit: float = 300.0
    learning_seed: int = 0

    def __post_init__(self) -> None:
        check_number("rounds", self.rounds, at_least=1, at_most=10_000, whole=True)
        check_number("round_episodes", self.round_episodes, at_least=1, at_most=10_000, whole=True)
        check_number("limit", self.limit, at_least=10, at_most=1e6)
        check_number("learning_seed", self.learning_seed, at_least=0, at_most=10**6, whole=True)
        for name, value in asdict(self).items():  # NumPy's numbers cannot be written as JSON.
            object.__setattr__(self, name, float(value) if name == "limit" else int(value))

    @property
    def episodes(self) -> int:
        """The sellers play at most this many training episodes against each buyer in each task."""
        return (self.rounds + 3 * SEARCH_ROUNDS) * self.round_episodes


class Learned(NamedTuple):
    """This is what the sellers learned against one buyer in one task.

    Attributes:
        strategy: What they declare after the last round.
        deviation: The best reply that was found for one seller, if the others play `strategy`.
        honest_deviation: The best reply that was found if the others are honest.
        drift: The relative change of the declarations over the last quarter of the rounds.
    """

    strategy: LearnedStrategy
    deviation: LearnedStrategy
    honest_deviation: LearnedStrategy
    drift: float

    def rows(self, unit: Unit) -> Records:
        """Return a row of `ENTRY` for each probability of the three strategies that is not 0."""
        tables = [self.strategy, self.deviation, self.honest_deviation]
        probabilities = np.array([table.probabilities for table in tables])
        entries = np.nonzero(probabilities)
        rows = np.empty(len(entries[0]), ENTRY)
        rows["variant"], rows["agent"], rows["drift"] = unit.variant, unit.agent, self.drift
        rows["role"], rows["valuation_bin"], rows["declared_bin"] = entries
        rows["probability"] = probabilities[entries]
        return rows

    @classmethod
    def from_rows(cls, rows: pd.DataFrame, edges: Floats) -> Self:
        """Return what these stored rows of one buyer and task hold."""
        bins = len(edges) - 1
        probabilities = np.zeros((STORED_STRATEGIES, bins, bins))
        entries = rows["role"], rows["valuation_bin"], rows["declared_bin"]
        probabilities[entries] = rows["probability"]
        strategy, deviation, honest_deviation = (LearnedStrategy(edges, p) for p in probabilities)
        return cls(strategy, deviation, honest_deviation, float(rows["drift"].iloc[0]))


def learned_in(results: Results) -> dict[tuple[str, str], Learned]:
    """Return what the sellers learned in a finished `Learning`, by the buyer's label and task."""
    edges = results.manifest["edges"]
    return {
        (str(agent), str(task)): Learned.from_rows(rows, np.array(edges[task]))
        for (agent, task), rows in results.episodes.groupby(["agent", "task"], sort=False)
    }


class Learning(GameExperiment):
    """Each round needs the one before, so a unit is all the learning of one buyer and task."""

    row_name = "training episodes"

    def __init__(self, game: Game, schedule: Schedule) -> None:
        super().__init__(game)
        self.schedule = schedule

    def units(self) -> list[Unit]:
        episodes = range(self.schedule.episodes)
        pairs = itertools.product(range(len(self.game.tasks)), range(len(self.agents)))
        return [Unit(task, agent, self.schedule.learning_seed, episodes) for task, agent in pairs]

    def description(self) -> dict[str, Any]:
        return super().description() | {"learning": asdict(self.schedule)}

    def facts(self) -> dict[str, Any]:
        """Return each task's bin edges and valuations, and the tasks that need the direct check."""
        samples = self.valuation_samples
        percentiles = np.linspace(0.005, 0.995, 100)
        return {
            "needs_direct_check": self.game.needing_direct_check(),
            "edges": {task: self.edges(task).tolist() for task in samples},
            "valuations": {t: np.quantile(s, percentiles).tolist() for t, s in samples.items()},
        }

    @functools.cached_property
    def valuation_samples(self) -> dict[str, Floats]:
        """These are true valuations from each task's first training episodes, in dollars."""
        samples = {}
        for variant, name in enumerate(self.game.tasks):
            player, drawn = self.env(variant), []
            episodes = math.ceil(_SAMPLED_VALUATIONS / player.market.users)
            for number in range(min(episodes, _MOST_SAMPLED_EPISODES)):
                player.draw_for_training(number)
                drawn.append(player.true_valuations())
            samples[name] = np.concatenate(drawn)
        return samples

    def edges(self, task: str) -> Floats:
        """Return (BINS + 1,) the edges of the bins of a task's strategies, in dollars."""
        return bin_edges(self.valuation_samples[task], self.schedule.limit)

    def play(self, unit: Unit, env: EpisodePlayer) -> Records:
        """Learn against one buyer in one task, and return the rows that store the `Learned`."""
        schedule, play_episode = self.schedule, self.buyer_in(env, unit.agent)
        numbers = itertools.count(unit.seed * _EPISODES_PER_SEED)

        def totals_under(strategy: LearnedStrategy, rounds: int) -> Iterator[Floats]:
            """Play new episodes in which a few sellers explore, and yield each one's totals."""
            sellers = _exploring(strategy, env.market.settings.private)
            for number in itertools.islice(numbers, rounds * schedule.round_episodes):
                env.draw_for_training(number)
                play_episode(sellers)
                yield payoffs.totals_of(env.market, strategy)

        honest = LearnedStrategy.honest(self.edges(env.name))
        may_be_truthful = env.market.settings.procurement != PAY_AS_BID
        return learn(honest, totals_under, schedule.rounds, may_be_truthful).rows(unit)


def learn(
    honest: LearnedStrategy,
    totals_under: Callable[[LearnedStrategy, int], Iterable[Floats]],
    rounds: int,
    may_be_truthful: bool,
) -> Learned:
    """Return what the sellers learn, starting from honesty.

    Args:
        honest: The honest strategy, which fixes the bins.
        totals_under: Given a strategy and a number of rounds, it plays that many rounds of new
            episodes, and gives the totals of each episode, as `payoffs` defines them.
        rounds: The number of rounds of learning.
        may_be_truthful: Whether honesty may be the sellers' best strategy under the procurement
            rule. If so, they leave it only when a deviation shows a clear gain.
    """

    def summed(strategy: LearnedStrategy, rounds: int) -> Floats:
        return functools.reduce(np.add, totals_under(strategy, rounds))

    totals = summed(honest, SEARCH_ROUNDS)
    honest_deviation = payoffs.best_response(honest, totals)
    # The deviation is valued on new episodes, in which a few sellers try it.
    trying = honest.mixed_with(honest_deviation.probabilities, NEAR_EXPLORERS)
    trial = np.array(list(totals_under(trying, SEARCH_ROUNDS)))
    gains = payoffs.deviation_gains(honest, honest_deviation, trial)
    honest_deviation = payoffs.best_response(honest, totals + trial.sum(axis=0))
    # Under a truthful rule, a reply can look better than honesty only through noise. Sellers who
    # followed such replies would earn less, and would change the buyer's score for no reason.
    if may_be_truthful and gains.mean() <= EVIDENCE * gains.std() / math.sqrt(len(gains)):
        return Learned(honest, honest_deviation, honest_deviation, drift=0.0)

    strategy = earlier = honest
    for finished in range(rounds):
        if finished == rounds * 3 // 4:
            earlier = strategy
        totals = MEMORY * totals + summed(strategy, 1)
        response = payoffs.best_response(strategy, totals)
        strategy = payoffs.without_poor_choices(strategy, totals, PRUNING)
        strategy = strategy.mixed_with(response.probabilities, _step_size(finished))
    totals = summed(strategy, SEARCH_ROUNDS)
    deviation = payoffs.best_response(strategy, totals)
    return Learned(strategy, deviation, honest_deviation, _drift(earlier, strategy, totals))


def _step_size(finished_rounds: int) -> float:
    """Return the share of the sellers who take up the newest best response.

    This is the usual Frank-Wolfe step of 2/(t + 2), begun at a quarter so as not to overshoot.
    """
    return 2 / (finished_rounds + 8)


def _exploring(strategy: LearnedStrategy, is_private: bool) -> LearnedStrategy:
    """Return the strategy with some exploration, so that every declaration's pay is measured."""
    nearby = strategy.probabilities @ payoffs.neighbourhoods(NEAR_BINS)
    # An explorer who declares little is bought first, which takes sales from everyone else and
    # distorts the market. So the chance of trying a bin rises with the square of its number.
    anywhere = np.arange(1, BINS + 1) ** 2
    far_share = PRIVATE_FAR_EXPLORERS if is_private else FAR_EXPLORERS
    exploring = strategy.mixed_with(nearby, NEAR_EXPLORERS)
    return exploring.mixed_with(anywhere / anywhere.sum(), far_share)


def _drift(earlier: LearnedStrategy, later: LearnedStrategy, totals: Floats) -> float:
    """Return the relative rise in declarations between two strategies, among sellers who are paid.

    Each true valuation is weighted by its pay in these totals, since what a seller declares does
    not matter if they never sell.
    """
    middles = (later.edges[:-1] + later.edges[1:]) / 2
    rises = np.log(later.mean_declarations(middles) / earlier.mean_declarations(middles))
    mean_pay = totals[payoffs.PAY] / np.maximum(totals[payoffs.DECLARERS], 1)
    weights = totals[payoffs.SELLERS] * (later.probabilities @ mean_pay)
    return math.expm1(np.average(rises, weights=weights)) if weights.any() else 0.0
