"""The changed markets that an audit tries: caps on ε, and sellers who overstate."""

import math
from typing import Any, NamedTuple

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.market.settings import Settings
from geomarket_env.support.arrays import Bools
from geomarket_experiments.auditing.losses import known_noise

MARKUPS = (1.0, 1.5, 2.0, 4.0, 10.0)
"""The multiples of their true valuation that a tenth of the users try declaring."""
CAPS = (0.01, 0.03, 0.1, 0.3, 1.0, 3.0, None)
"""The caps on each user's ε under which the buyers' profit is measured."""
_TENTH_STREAM = 10  # It keeps the choice of the tenth apart from a seed's other random numbers.


class Trial(NamedTuple):
    """One market that an audit plays.

    Attributes:
        max_epsilon: The cap on each user's ε, or None.
        markup: The multiple that nine tenths of the users apply to what they would declare.
        tenth_markup: The multiple that the other tenth applies.
        strategy: Whether users follow the market's `sellers` strategy, before any markup.
            Otherwise the markups multiply their true valuations.
    """

    max_epsilon: float | None
    markup: float
    tenth_markup: float
    strategy: bool

    def changed_settings(self) -> dict[str, Any]:
        """Return the market settings in which this trial may differ from the user's market."""
        changed = {"max_epsilon": self.max_epsilon, "markup": self.markup}
        return changed if self.strategy else changed | {"sellers": None}

    def set_markups(self, market: Market, seed: int) -> None:
        """Give each of a market's users their markup, for the episodes of one seed."""
        market.markups = np.where(_tenth(market.users, seed), self.tenth_markup, self.markup)


def trials_of(settings: Settings, with_caps: bool) -> list[Trial]:
    """Return the different markets to play. The first is the one that the user asked for."""
    trials = [cap_trial(settings, settings.max_epsilon), *markup_trials(settings)]
    if with_caps and known_noise(settings):
        trials += [cap_trial(settings, cap) for cap in CAPS]
    return list(dict.fromkeys(trials))


def markup_trials(settings: Settings) -> list[Trial]:
    """Return a trial for each of `MARKUPS`, in which all users but a tenth are honest."""
    return [Trial(settings.max_epsilon, 1.0, markup, strategy=False) for markup in MARKUPS]


def cap_trial(settings: Settings, cap: float | None) -> Trial:
    """Return the trial that is the user's own market, under this cap on ε."""
    return Trial(cap, settings.markup, settings.markup, strategy=settings.sellers is not None)


def as_variants(trials: list[Trial]) -> list[dict[str, Any]]:
    """Return trials as a manifest's `variants`, which have `strategy` only if any follows one."""
    variants = [trial._asdict() for trial in trials]
    if not any(trial.strategy for trial in trials):
        for variant in variants:
            del variant["strategy"]
    return variants


def tenth_surplus(market: Market, seed: int) -> float:
    """Return the dollars of surplus that the seed's tenth of the users got in the last episode."""
    return float(market.surplus()[_tenth(market.users, seed)].sum())


def _tenth(users: int, seed: int) -> Bools:
    """Return (users,) who is in the tenth. It depends on the seed alone, so trials are paired."""
    order = np.random.default_rng([seed, _TENTH_STREAM]).permutation(users)
    return order < math.ceil(users / 10)
