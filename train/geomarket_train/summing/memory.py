"""The memory of `sum-ppo` in torch, over sequences of steps, for autograd to differentiate.

The policy buys *points*, which are noisy locations of users, to estimate how many users are inside
a region. Each point gives a few *terms*, such as evidence that its user is inside, and the memory
is their running sum. `geomarket_agents.learned.sum_memory` defines the terms and the columns named
here, and computes the same numbers one step at a time for a trained policy.
"""

import torch
from torch import Tensor
from torch.nn.functional import softsign

from geomarket_agents.learned.sum_memory import (
    BANDS,
    EVIDENCE,
    INFORMATION,
    INSIDE_LOGIT,
    LAST_POINT,
    LEARNED,
    LEARNED_SCALE,
    PSEUDO_COUNT,
    RANK,
    SUMS,
    THRESHOLD,
    USERS,
    WHOSE,
    band_information_input,
    mean_information_input,
    total_information_input,
)
from geomarket_env.belief.views.observation_state import threshold_share_of
from geomarket_env.belief.views.valuation_bins import RANK_LIMIT


def summed_memory(
    obs: Tensor, encoded: Tensor, memory: Tensor, episode_starts: Tensor
) -> tuple[Tensor, Tensor]:
    """Add up the points of B sequences of T steps each.

    Args:
        obs: (B, T, features) observations.
        encoded: (B, T, ENCODER_OUTPUTS), the encoder's outputs for those observations.
        memory: (B, 2, TERMS), the sums and the last point's terms before the first step.
        episode_starts: (B, T), true where an episode begins, which empties the memory.

    Returns:
        The networks' inputs that come from the memory, as (B, T, TERMS + 2), and the (B, 2, TERMS)
        memory after the last step.
    """
    terms = point_terms(obs, encoded)

    # A second point of the same user is the sharper, so it takes the place of the first.
    previous_terms = torch.cat([memory[:, LAST_POINT, None], terms[:, :-1]], dim=1)
    replaces = (obs[..., WHOSE] < 0) & ~episode_starts
    increments = terms - replaces[..., None] * previous_terms

    # This is a cumulative sum that starts again with each episode.
    episode = episode_starts.cumsum(dim=1)
    earlier_in_episode = (episode[:, :, None] == episode[:, None, :]).float().tril()
    carried_over = (episode == 0)[..., None] * memory[:, SUMS, None]
    sums = carried_over + earlier_in_episode @ increments

    return memory_inputs(sums, terms), torch.stack([sums[:, -1], terms[:, -1]], dim=1)


def point_terms(obs: Tensor, encoded: Tensor) -> Tensor:
    """Return the (..., TERMS) terms of each observation's point, or zeros if nothing was sold."""
    # This is the share of the users who must be inside for opening to break even.
    share = threshold_share_of(obs[..., THRESHOLD, None])
    prior_variance = share * (1 - share)
    inside = encoded[..., INSIDE_LOGIT, None].sigmoid()
    evidence = (inside - share) / prior_variance.sqrt()
    # Information only weighs the evidence, so the encoder is not trained through it.
    information = (1 - inside * (1 - inside) / prior_variance).detach()
    learned = softsign(encoded[..., INSIDE_LOGIT + 1 :])

    user = torch.ones_like(share)
    overall_and_bands = torch.cat([user, band_shares(obs)], dim=-1)
    terms = [user, information * overall_and_bands, evidence * overall_and_bands, learned]
    sold = obs[..., WHOSE, None].abs()
    return sold * torch.cat(terms, dim=-1)


def band_shares(obs: Tensor) -> Tensor:
    """Return the (..., BANDS) shares of the last user that count in each band of valuation.

    A valuation is a user's price for an exact point. The feature `rank` runs from -2 for the
    cheapest user to 2 for the dearest. A view without that feature puts everyone in the first band.
    """
    if obs.shape[-1] > RANK:
        position = (obs[..., RANK, None] + RANK_LIMIT).clamp(max=BANDS - 1)
    else:
        position = torch.zeros_like(obs[..., :1])
    return (1 - (position - torch.arange(BANDS)).abs()).clamp(min=0)


def memory_inputs(sums: Tensor, terms: Tensor) -> Tensor:
    """Return (..., TERMS + 2) inputs for the networks: the sums, normalised, and the last point.

    Each sum of evidence becomes a z-score, and each sum of a learned term becomes a mean.
    """
    users = sums[..., USERS, None].detach()
    # A point's information can be negative, so its sum is floored at 0 before the square root.
    information = sums[..., INFORMATION:EVIDENCE].detach().clamp(min=0) + PSEUDO_COUNT
    overall_information = information[..., :1]
    standard_errors = information.rsqrt()
    columns = [
        mean_information_input(overall_information, users),
        total_information_input(overall_information.log()),
        band_information_input(standard_errors[..., 1:]),
        sums[..., EVIDENCE:LEARNED] * standard_errors,
        sums[..., LEARNED:] * (LEARNED_SCALE / (users + PSEUDO_COUNT)),
        terms[..., INFORMATION, None],
        terms[..., EVIDENCE, None],
    ]
    return torch.cat(columns, dim=-1)
