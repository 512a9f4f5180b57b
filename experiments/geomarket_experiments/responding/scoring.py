"""The held-out episodes, on which buyers are scored and the sellers' deviations are valued.

Each episode is played with honest sellers, and with the strategy that they learned. Each of those
is then repeated with a few *deviators*, who play the best deviation that the learning found. The
change in the deviators' own surplus is the *direct check* of the deviation gain.
"""

import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_experiments.engine.experiment import Unit
from geomarket_experiments.engine.results import Results
from geomarket_experiments.responding import payoffs
from geomarket_experiments.responding.game import EpisodePlayer, GameExperiment, PlayEpisode
from geomarket_experiments.responding.learning import Learning, learned_in
from geomarket_experiments.responding.strategy import LearnedStrategy

DEVIATORS = 0.02
"""This share of the sellers, and at least one, deviates in the direct check."""
NEAR_THE_LIMIT = 0.5
"""A declaration above this share of the limit has climbed to it."""
EPISODES_PER_UNIT = 250
"""A unit has at least this many episodes, if there are that many."""

MEASURES = ("profit", "paid", "paid_at_limit", "sellers_surplus", "deviation_gain", "direct_gain")
"""Each of these is measured in dollars with responding sellers, and as `honest_...` without."""
BEFORE_AND_AFTER = [prefix + name for prefix in ("honest_", "") for name in MEASURES]
ROW = np.dtype(
    [(name, "<i8") for name in ("variant", "agent", "seed", "region")]
    + [(name, "<f8") for name in ("oracle_profit", *BEFORE_AND_AFTER)]
)
"""A row is one episode. Of a named task, `seed` is the episode's number and `region` is 0."""


class Scoring(GameExperiment):
    """Every buyer plays the same held-out episodes, against what the sellers learned about it.

    Attributes:
        learned: What the sellers learned, by the buyer's label and the task.
        seeds: The numbers of each task's episodes, or the seeds that each play the whole grid.
        split: The split of the named tasks, or None on the grid.
    """

    row_name = "held-out episodes"

    def __init__(
        self, learning: Learning, results: Results, seeds: Sequence[int], split: str | None
    ) -> None:
        super().__init__(learning.game)
        self.learned, self.seeds, self.split = learned_in(results), seeds, split
        self._description = learning.description()

    def description(self) -> dict[str, Any]:
        if self.game.is_grid:
            return self._description | {"seeds": list(self.seeds)}
        return self._description | {"episodes": len(self.seeds), "scored_on": self.split}

    def units(self) -> list[Unit]:
        """Return the units, whose `episodes` count through the seeds, region after region.

        A unit estimates the pay of each declaration from its own episodes, so none is a small
        remainder, and each holds as many different seeds as it can.
        """
        episodes = len(self.seeds) * self.game.regions
        parts = max(episodes // EPISODES_PER_UNIT, 1)
        ends = [episodes * part // parts for part in range(parts + 1)]
        return [
            Unit(variant, agent, 0, range(first, end))
            for variant in range(len(self.game.tasks))
            for agent in range(len(self.agents))
            for first, end in itertools.pairwise(ends)
        ]

    def play(self, unit: Unit, env: EpisodePlayer) -> Records:
        """Play a unit's episodes before and after learning, and return a `ROW` for each one."""
        learned = self.learned[list(self.agents)[unit.agent], env.name]
        honest = LearnedStrategy.honest(learned.strategy.edges)
        profiles = {"honest_": (honest, learned.honest_deviation)}
        if not learned.strategy.is_honest:
            profiles[""] = learned.strategy, learned.deviation
        play_episode = self.buyer_in(env, unit.agent)
        rows = np.zeros(len(unit.episodes), ROW)
        rows["variant"], rows["agent"] = unit.variant, unit.agent
        totals: dict[str, list[Floats]] = {prefix: [] for prefix in profiles}
        for row, number in zip(rows, unit.episodes, strict=True):
            region, place = divmod(number, len(self.seeds))
            row["seed"], row["region"] = self.seeds[place], region
            env.draw(self.seeds[place], self.split, region if self.game.is_grid else None)
            users, rng = env.market.users, np.random.default_rng([self.seeds[place], region])
            deviators = rng.choice(users, max(round(DEVIATORS * users), 1), replace=False)
            for prefix, (strategy, deviation) in profiles.items():
                figures, episode_totals = _measure(
                    env, play_episode, strategy, deviation, deviators
                )
                totals[prefix].append(episode_totals)
                for name, dollars in figures.items():
                    row[prefix + name] = dollars
            row["oracle_profit"] = max(env.market.payoff(env.market.true_count()), 0.0)
        for prefix, (strategy, deviation) in profiles.items():
            gains = payoffs.deviation_gains(strategy, deviation, np.array(totals[prefix]))
            rows[prefix + "deviation_gain"] = gains
        if learned.strategy.is_honest:
            for name in MEASURES:
                rows[name] = rows[f"honest_{name}"]
        return rows


def _measure(
    player: EpisodePlayer,
    play_episode: PlayEpisode,
    strategy: LearnedStrategy,
    deviation: LearnedStrategy,
    deviators: Ints,
) -> tuple[dict[str, float], Floats]:
    """Play the drawn episode under a strategy, and again with a few sellers deviating from it.

    It returns the episode's `MEASURES` in dollars, and its (8, bins) totals. The deviation gain is
    not among them, since it is estimated from the totals of many episodes.
    """
    market = player.market
    profit = play_episode(strategy).profit
    paid, surplus = market.sellers["paid"], market.surplus()
    # A seller whose true valuation is that high has not climbed there by overstating.
    near_limit = np.maximum(NEAR_THE_LIMIT * strategy.edges[-1], market.true_valuations())
    figures = {
        "profit": profit,
        "paid": paid.sum(),
        "paid_at_limit": paid[market.declared > near_limit].sum(),
        "sellers_surplus": surplus.sum(),
    }
    totals = payoffs.totals_of(market, strategy)

    play_episode(functools.partial(_with_deviators, strategy, deviation, deviators))
    gains = (market.surplus() - surplus)[deviators]
    figures["direct_gain"] = gains.mean() * market.users
    # A deviation may use declarations that nobody makes under the strategy, so the deviators'
    # results are added as samples of those. `totals` has already counted their true valuations.
    tried = payoffs.totals_of(market, strategy, deviators)
    tried[[payoffs.SELLERS, payoffs.VALUATIONS]] = 0
    return figures, totals + tried


def _with_deviators(
    strategy: LearnedStrategy,
    deviation: LearnedStrategy,
    deviators: Ints,
    true_valuations: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return (users,) declarations, in which only the deviators' differ from the strategy's."""
    declared = strategy(true_valuations, rng)
    declared[deviators] = deviation(true_valuations[deviators], rng)
    return declared
