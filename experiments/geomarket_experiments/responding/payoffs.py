"""What each declaration pays a seller, as estimated from episodes that were played.

A seller's *declaration* is the price that they state for their exact location, truthfully or not.
Their *surplus* is their pay, less their true valuation times the accuracy that they sold.

Everything here takes one shortcut: pay and accuracy are taken to depend on the seller's declaration
alone. Each seller of an episode is then a sample of what that declaration would bring to a seller
of any valuation. The shortcut is exact unless valuations are correlated with locations, or a custom
pricing rule makes the cost of a sale disproportionate to the valuation.
"""

import functools

import numpy as np

from geomarket_env.market.market import Market
from geomarket_env.support.arrays import Floats, Ints
from geomarket_experiments.responding.strategy import BINS, LearnedStrategy

REPLY_REACHES = (0, 1, 4)
"""A seller's reply is a bin, with this many of its neighbours on each side."""

SELLERS, VALUATIONS, DECLARERS, PAY, ACCURACY, PAY_PAY, PAY_ACCURACY, ACCURACY_ACCURACY = range(8)
"""These name the rows of an (8, bins) array of *totals*, which can be added over episodes.

`SELLERS` counts the sellers whose true valuation is in each bin, and `VALUATIONS` adds up those
valuations. The other rows are about the sellers who declared in each bin: their number, their pay
in dollars, the accuracy that they sold, and the products of those two, for standard errors.
Accuracy is what a seller's sales cost them as a share of their true valuation, so it is 1 for an
exact point.
"""


def totals_of(market: Market, strategy: LearnedStrategy, sampled: Ints | None = None) -> Floats:
    """Return the (8, bins) totals of the episode that a market has just played.

    The totals cover the `sampled` sellers, or by default all. `strategy` only supplies the bins.
    """
    users = slice(None) if sampled is None else sampled
    records, valuations = market.sellers[users], market.true_valuations()[users]
    own, declared = strategy.bins_of(valuations), strategy.bins_of(market.declared[users])
    (sold,) = records["sales"].nonzero()
    pay, sigmas = records["paid"][sold], 1 / np.sqrt(records["precision"][sold])
    # A seller's cost is the price of one point as precise as all of their sales together. Accuracy
    # divides that cost by the valuation, which is first raised above 0 to keep the ratio defined.
    positive = np.maximum(valuations[sold], strategy.edges[1])
    accuracy = market.pricing.price_of(positive, sigmas) / positive

    outcomes = [pay, accuracy, pay * pay, pay * accuracy, accuracy * accuracy]
    rows = [
        np.bincount(own, minlength=BINS),
        np.bincount(own, valuations, BINS),
        np.bincount(declared, minlength=BINS),
        *(np.bincount(declared[sold], outcome, BINS) for outcome in outcomes),
    ]
    return np.array(rows, np.float64)


def mean_surpluses(totals: Floats) -> Floats:
    """Return (bins, bins) a seller's mean surplus, by true valuation (row) and declaration."""
    valuations = _ratio(totals[VALUATIONS], totals[SELLERS])
    pay, accuracy = _ratio(totals[[PAY, ACCURACY]], totals[DECLARERS])
    return np.asarray(pay - valuations[:, None] * accuracy)


def _surplus_variances(totals: Floats) -> Floats:
    """Return (bins, bins) the squared standard error of each of the `mean_surpluses`.

    The squares are taken about zero, so that a bin with a single lucky sale is not trusted.
    """
    valuations = _ratio(totals[VALUATIONS], totals[SELLERS])[:, None]
    # This is the sum of (pay − valuation × accuracy)² over the sellers who declared in each bin.
    squares = (
        totals[PAY_PAY]
        - 2 * valuations * totals[PAY_ACCURACY]
        + valuations**2 * totals[ACCURACY_ACCURACY]
    )
    return _ratio(np.maximum(squares, 0), totals[DECLARERS] ** 2)


def best_response(strategy: LearnedStrategy, totals: Floats) -> LearnedStrategy:
    """Return what each seller should declare, if the others play as they did in these totals.

    A reply's advantage over `strategy` is lowered by its standard error, or else the luckiest of
    the rarely tried replies would always win. Sellers for whom no reply then has an advantage keep
    to `strategy`, or become honest if they lose money under it.
    """
    surpluses, replies = mean_surpluses(totals), _candidate_replies()
    # Rows are bins of true valuation throughout. `current` is the surplus under `strategy`, and
    # `cautious` has a column for each reply. Bins are estimated from different sellers, so the
    # variance of a mixture of bins is the sum of their variances times the squared weights.
    current = (strategy.probabilities * surpluses).sum(axis=1)
    variances = _surplus_variances(totals)
    current_variances = (strategy.probabilities**2 * variances).sum(axis=1, keepdims=True)
    cautious = surpluses @ replies.T - np.sqrt(variances @ replies.T**2 + current_variances)
    response = np.where(current[:, None] < 0, np.eye(BINS), strategy.probabilities)
    improves = (cautious.max(axis=1) > np.maximum(current, 0)) & (totals[SELLERS] > 0)
    response[improves] = replies[cautious.argmax(axis=1)[improves]]
    return LearnedStrategy(strategy.edges, response)


def without_poor_choices(strategy: LearnedStrategy, totals: Floats, rate: float) -> LearnedStrategy:
    """Return the strategy with less weight on declarations whose surplus is below its mean.

    A declaration with no surplus loses the share `rate` of its weight. The rows of valuations whose
    mean surplus is not positive stay unchanged.
    """
    surpluses = mean_surpluses(totals)
    current = (strategy.probabilities * surpluses).sum(axis=1, keepdims=True)
    shortfalls = np.clip(_ratio(current - surpluses, current), 0, 1)
    weights = strategy.probabilities * (1 - rate * shortfalls)
    return LearnedStrategy(strategy.edges, weights / weights.sum(axis=1, keepdims=True))


def neighbourhoods(reach: int) -> Floats:
    """Return (bins, bins) probabilities, each row even over the bins within `reach` of its own."""
    bins = np.arange(BINS)
    is_near = np.abs(bins[:, None] - bins) <= reach
    return np.asarray(is_near / is_near.sum(axis=1, keepdims=True))


@functools.cache
def _candidate_replies() -> Floats:
    """Return (replies, bins) the probabilities of declaring in one bin, or in a run of bins.

    Where sales are rare, only a run of bins has enough of them to show that it pays.
    """
    return np.concatenate([neighbourhoods(reach) for reach in REPLY_REACHES])


def deviation_gains(
    strategy: LearnedStrategy, deviation: LearnedStrategy, totals: Floats
) -> Floats:
    """Return (episodes,) the dollars that sellers would gain, each by deviating alone.

    `totals` is (episodes, 8, bins). The mean pay of each declaration is estimated from all of these
    episodes together. Each episode's figure includes its own part of that estimate's error, so the
    spread of the figures gives the standard error of their mean (the delta method).
    """
    change = deviation.probabilities - strategy.probabilities
    # `moved` is (episodes, bins) the net number of sellers who would move into each declared bin.
    # Each would earn that bin's mean pay, and bear its mean accuracy times their valuation.
    moved = totals[:, SELLERS] @ change
    moved_valuations = totals[:, VALUATIONS] @ change
    extra_pay = _weighted_means(moved, totals[:, PAY], totals[:, DECLARERS])
    extra_cost = _weighted_means(moved_valuations, totals[:, ACCURACY], totals[:, DECLARERS])
    return extra_pay - extra_cost


def _weighted_means(weights: Floats, sums: Floats, counts: Floats) -> Floats:
    """Return (episodes,) `weights @ means` for each episode, plus a correction for that episode.

    All three arguments are (episodes, bins), and `means` are the sums over the counts, pooled over
    all episodes. An episode's correction is its first-order effect on the total of the results,
    through those pooled means. The corrections add up to zero, so they leave the average as it is,
    and make the spread of the results reflect the error in the means.
    """
    all_counts = counts.sum(axis=0)
    means = _ratio(sums.sum(axis=0), all_counts)
    shifts = _ratio(sums - means * counts, all_counts)
    return np.asarray(weights @ means + shifts @ weights.sum(axis=0))


def _ratio(sums: Floats, counts: Floats) -> Floats:
    """Return the sums divided by the counts, with 0 wherever a count is 0."""
    return np.asarray(sums / np.where(counts > 0, counts, np.inf))
