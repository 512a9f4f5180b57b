"""The bootstrap behind the benchmark's intervals, over episodes and over training runs.

An array of *draws* has 1 + `RESAMPLES` rows. Row 0 is the figure itself, and each later row is that
figure in one resample. All agents share each resample of the episodes, so differences are paired.
"""

import math
import warnings
from collections.abc import Sequence

import numpy as np
from scipy import special

from geomarket_env.support.arrays import Floats

RESAMPLES = 2000
QUANTILES = (0.025, 0.975)
"""These quantiles of the resamples bound a 95% interval."""


def share_draws(profits: Sequence[Floats], rng: np.random.Generator) -> list[Floats]:
    """Resample the episodes of paired tasks together, and return each task's draws of shares.

    Args:
        profits: For each task, (episodes, columns) dollars, of which the last column is the
            Oracle's. Row n of every task is the same city, count and noise.

    Returns:
        For each task, (1 + RESAMPLES, columns − 1) totals as shares of the Oracle's total. They are
        NaN where the Oracle earns nothing.
    """
    columns = np.column_stack(profits)
    episodes = len(columns)
    totals = [columns.sum(axis=0)]
    for _ in range(RESAMPLES):
        times_drawn = np.bincount(rng.integers(episodes, size=episodes), minlength=episodes)
        totals.append(times_drawn @ columns)
    return [
        task[:, :-1] / np.where(task[:, -1:] > 0, task[:, -1:], np.nan)
        for task in np.hsplit(np.array(totals), len(profits))
    ]


def run_weights(runs: int, rng: np.random.Generator) -> Floats:
    """Return (1 + RESAMPLES, runs) weights that turn the runs' scores into errors of their mean.

    Each row after the first is one resample of the runs, less the plain mean. A plain bootstrap of
    three runs would miss the true mean one time in four, because it takes their spread as known.
    So the errors are widened to match Student's t interval, by a factor of 2.7 for three runs and
    1.2 for ten. One run gives no error, since it shows nothing of the spread.
    """
    weights = np.zeros((1 + RESAMPLES, runs))
    if runs > 1:
        times_drawn = rng.multinomial(runs, np.full(runs, 1 / runs), RESAMPLES)
        t_over_normal = special.stdtrit(runs - 1, QUANTILES[1]) / special.ndtri(QUANTILES[1])
        widening = t_over_normal * math.sqrt(runs / (runs - 1))
        weights[1:] = widening * (times_drawn - 1) / runs
    return weights


def mean_over_runs(draws: Floats, weights: Floats) -> Floats:
    """Return the draws of a method's mean score, which vary with both episodes and runs.

    `draws` is (1 + RESAMPLES, runs), from `share_draws`, and `weights` is from `run_weights`.
    """
    mean: Floats = draws.mean(axis=1) + weights @ draws[0]
    return mean


def interval(draws: Floats) -> tuple[float, float, float]:
    """Return the figure itself, and the low and high ends of its 95% percentile interval."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # All may be NaN.
        low, high = np.nanquantile(draws[1:], QUANTILES)
    return float(draws[0]), float(low), float(high)
