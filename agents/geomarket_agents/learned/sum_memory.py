"""The memory of `sum-ppo`: running sums over the points bought so far, in compiled code.

The policy buys *points*, which are noisy locations of users, to estimate how many users are inside
a region. Opening a restaurant there pays if that count passes a public *threshold*.

Evidence from independent users adds up, so the memory is a sum. The encoder network reads each
point, and gives the probability that its user is inside. From that come the point's *terms*:

- 1, which counts the users.
- *Information*: 1 less the variance of "the user is inside", as a share of its variance before the
  point. It is 1 for a point that settles the matter and 0 for one that says nothing. It is negative
  where the point makes the matter less certain than it was.
- *Evidence*: the probability of being inside less the threshold's share of the users, in standard
  deviations. Its sum is positive when opening seems to pay.
- A few *learned* terms, with no fixed meaning.

Information and evidence are also summed within overlapping *bands* of users by valuation, which is
their price for an exact point, since the cheap users may not live where the dear ones do.
`geomarket_train.summing.memory` computes the same sums in torch, for training. The numbers here are
part of every stored policy, and cannot change.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable
from numpy.typing import NDArray

from geomarket_env.belief.views.observation_state import threshold_share_of
from geomarket_env.belief.views.valuation_bins import FEATURES, RANK_LIMIT
from geomarket_env.support.compiled import compiled

Float32s = NDArray[np.float32]

# Columns of an observation. `whose` is 1 for a new user's point, -1 for another point of the last
# user, and 0 where nothing was sold.
WHOSE, THRESHOLD, RANK = map(FEATURES.index, ("whose", "threshold", "rank"))

# The encoder's outputs: the logit of the user's being inside, and then the learned terms.
LEARNED_TERMS = 3
INSIDE_LOGIT, ENCODER_OUTPUTS = 0, 1 + LEARNED_TERMS

# Columns of a point's terms. Information and evidence are each followed by their part in each band.
BANDS = 4
USERS, INFORMATION = 0, 1
EVIDENCE = INFORMATION + 1 + BANDS
LEARNED = EVIDENCE + 1 + BANDS
TERMS = LEARNED + LEARNED_TERMS

# Rows of a memory.
SUMS, LAST_POINT = 0, 1

# Columns of the inputs of the payoff head, the critic and the actor. One for each sum comes first,
# then two terms of the last point, two figures of the predicted payoff, and the observation.
LAST_INFORMATION, LAST_EVIDENCE, CONFIDENCE, LOG_VARIANCE, OBSERVATION = range(TERMS, TERMS + 5)

PSEUDO_COUNT = 4  # It is added to a sum that divides, so the first few points are not overrated.
LEARNED_SCALE = 3  # The mean of a learned term lies within ±1, and is multiplied by this.


def new_memory(*shape: int) -> Float32s:
    """Return empty memories of shape (*shape, 2, TERMS): the sums, and the last point's terms."""
    return np.zeros((*shape, 2, TERMS), np.float32)


# These three bring an input to within a few units of 0. They take numbers or tensors.


@register_jitable  # type: ignore[untyped-decorator]
def mean_information_input(information: Any, users: Any) -> Any:
    """Return the networks' input for the mean information in a user's point."""
    return 3 * information / (users + PSEUDO_COUNT) - 2


@register_jitable  # type: ignore[untyped-decorator]
def total_information_input(log_information: Any) -> Any:
    """Return the networks' input for the logarithm of the summed information."""
    return log_information / 2 - 1.5


@register_jitable  # type: ignore[untyped-decorator]
def band_information_input(standard_error: Any) -> Any:
    """Return the networks' input for a band's standard error, which is 1/√information."""
    return 4 * standard_error - 1


@compiled
def sigmoid(logit: float) -> float:
    """Return the probability that has these log odds."""
    return 1 / (1 + math.exp(-logit))


@compiled
def _share_in_band(band: int, obs: Float32s) -> float:
    """Return the share of the last user that counts in a band. The shares add up to 1.

    The feature `rank` runs from -2 for the cheapest user to 2 for the dearest. A view without that
    feature puts everyone in the first band.
    """
    position = min(obs[RANK] + RANK_LIMIT, BANDS - 1) if len(obs) > RANK else 0.0
    return max(1 - abs(position - band), 0.0)


@compiled
def _add_term(memory: Float32s, whose: float, column: int, term: float) -> None:
    """Add one term of a point to its sum, unless nothing was sold.

    A second point of the same user is the sharper, so it takes the place of the first.
    """
    sold, replaces = abs(whose), whose < 0
    memory[SUMS, column] += sold * term - replaces * memory[LAST_POINT, column]
    memory[LAST_POINT, column] = sold * term


@compiled
def add_point(obs: Float32s, encoded: Float32s, memory: Float32s) -> None:
    """Add the point of one observation to a (2, TERMS) memory, given the encoder's outputs."""
    whose, share = obs[WHOSE], threshold_share_of(obs[THRESHOLD])
    inside = sigmoid(encoded[INSIDE_LOGIT])
    inverse_std = 1 / math.sqrt(share * (1 - share))
    evidence = (inside - share) * inverse_std
    information = 1 - inside * (1 - inside) * inverse_std * inverse_std
    _add_term(memory, whose, USERS, 1.0)
    _add_term(memory, whose, INFORMATION, information)
    _add_term(memory, whose, EVIDENCE, evidence)
    for band in range(BANDS):
        part = _share_in_band(band, obs)
        _add_term(memory, whose, INFORMATION + 1 + band, part * information)
        _add_term(memory, whose, EVIDENCE + 1 + band, part * evidence)
    for k in range(LEARNED_TERMS):
        output = encoded[INSIDE_LOGIT + 1 + k]
        _add_term(memory, whose, LEARNED + k, output / (1 + abs(output)))  # Softsign.


@compiled
def write_inputs(obs: Float32s, memory: Float32s, inputs: Float32s) -> None:
    """Fill `inputs` from a memory and an observation. The payoff head's two columns are left at 0.

    Each sum of evidence becomes a z-score, and each sum of a learned term becomes a mean. The
    column `USERS` gets the mean information in a user's point, in place of their number. A sum of
    information is floored at 0, since it can be negative and its square root is taken.
    """
    sums = memory[SUMS]
    for k in range(1 + BANDS):
        standard_error = 1 / math.sqrt(max(sums[INFORMATION + k], 0) + PSEUDO_COUNT)
        inputs[EVIDENCE + k] = sums[EVIDENCE + k] * standard_error
        if k > 0:
            inputs[INFORMATION + k] = band_information_input(standard_error)
    for column in range(LEARNED, TERMS):
        inputs[column] = sums[column] * (LEARNED_SCALE / float(sums[USERS] + PSEUDO_COUNT))
    information = max(sums[INFORMATION], 0) + PSEUDO_COUNT
    inputs[USERS] = mean_information_input(information, sums[USERS])
    inputs[INFORMATION] = total_information_input(math.log(information))
    inputs[LAST_INFORMATION] = memory[LAST_POINT, INFORMATION]
    inputs[LAST_EVIDENCE] = memory[LAST_POINT, EVIDENCE]
    inputs[CONFIDENCE] = inputs[LOG_VARIANCE] = 0
    for k in range(len(obs)):
        inputs[OBSERVATION + k] = obs[k]
