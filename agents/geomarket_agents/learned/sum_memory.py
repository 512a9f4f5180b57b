"""The memory of `sum-ppo`: sums over the users, since evidence about them adds up."""

import math
from typing import Any

import numpy as np

from geomarket_env.belief.views.valuation_bins import FEATURES
from geomarket_env.support.compiled import compiled

WHOSE, THRESHOLD, RANK = map(FEATURES.index, ("whose", "threshold", "rank"))
FREE, STRATA = 3, 4
CODE = 1 + FREE
"""The encoder's outputs: the log odds of being inside, and the free terms."""
USERS, TOLD, LEAD, FIRST_FREE = 0, 1, 2 + STRATA, 3 + 2 * STRATA
TERMS = FIRST_FREE + FREE
"""A point's terms. `USERS` is 1. `TOLD` is 1 if it leaves no doubt, and 0 if it tells nothing.
`LEAD` is its chance of being inside less the threshold's share, in standard deviations. After each
of those two come its parts in the strata, which are overlapping bands of users by valuation."""
STEADYING = 4  # Added to a sum where it divides.
LAST_TOLD, LAST_LEAD, SURENESS, DOUBT = range(TERMS, TERMS + 4)
RECALLED = DOUBT + 1
"""What is read before the observation: a number for each sum, two of the last point's terms, and
the seer's verdict."""


def new_memory(*shape: int) -> Any:
    """(..., 2, TERMS) the sums, and the last point's terms."""
    return np.zeros((*shape, 2, TERMS), np.float32)


@compiled
def logistic(score: float) -> float:
    return 1 / (1 + math.exp(-score))


@compiled
def chance_and_lead(obs: Any, code: Any) -> tuple[float, float, float]:
    """A point's chance of being inside, its lead, and the lead's slope in that chance."""
    chance, share = logistic(code[0]), obs[THRESHOLD] / 5 + 0.5
    slope = 1 / math.sqrt(share * (1 - share))
    return chance, (chance - share) * slope, slope


@compiled
def part_in(stratum: int, obs: Any) -> float:
    """Of the last user. The parts add up to 1. A view that tells no rank has one stratum."""
    rank = min(obs[RANK] + 2, STRATA - 1) if len(obs) > RANK else 0.0
    return max(1 - abs(rank - stratum), 0.0)


@compiled
def _add(memory: Any, whose: float, k: int, term: float) -> None:
    """A second point of the same user is the sharper, so it takes the place of the first."""
    memory[0, k] += abs(whose) * term - (whose < 0) * memory[1, k]
    memory[1, k] = abs(whose) * term


@compiled
def weight_of(sums: Any, k: int) -> float:
    """What the sum of a lead is multiplied by to give a z-score, or of a free term for a mean."""
    if k < FIRST_FREE:
        return 1 / math.sqrt(max(sums[k - LEAD + TOLD], 0) + STEADYING)
    return 3 / float(sums[USERS] + STEADYING)


@compiled
def remember(obs: Any, code: Any, memory: Any, read: Any) -> None:
    """Add a point to the memory, and fill in all that is `read` but the seer's verdict."""
    whose, (chance, lead, slope) = obs[WHOSE], chance_and_lead(obs, code)
    told = 1 - chance * (1 - chance) * slope * slope
    _add(memory, whose, USERS, 1.0)
    for k in range(STRATA + 1):
        part = part_in(k - 1, obs) if k else 1.0
        _add(memory, whose, TOLD + k, part * told)
        _add(memory, whose, LEAD + k, part * lead)
    for k in range(FREE):
        _add(memory, whose, FIRST_FREE + k, code[1 + k] / (1 + abs(code[1 + k])))
    sums = memory[0]
    for k in range(LEAD, TERMS):
        weight = weight_of(sums, k)
        read[k] = sums[k] * weight
        if k < FIRST_FREE:
            read[k - LEAD + TOLD] = 4 * weight - 1
    told = max(sums[TOLD], 0) + STEADYING
    read[USERS], read[TOLD] = 3 * told / (sums[USERS] + STEADYING) - 2, math.log(told) / 2 - 1.5
    read[LAST_TOLD], read[LAST_LEAD] = memory[1, TOLD], memory[1, LEAD]
    read[SURENESS] = read[DOUBT] = 0
    for k in range(len(obs)):
        read[RECALLED + k] = obs[k]
