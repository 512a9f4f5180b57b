"""The summed memory over the steps of a rollout, as a function that torch can differentiate."""

from typing import Any

import numpy as np
import torch

from geomarket_agents.learned.sum_memory import (
    FIRST_FREE,
    LAST_LEAD,
    LEAD,
    RECALLED,
    STRATA,
    TERMS,
    WHOSE,
    chance_and_lead,
    part_in,
    remember,
    weight_of,
)
from geomarket_env.support.compiled import compiled


class Remember(torch.autograd.Function):
    """The encoder's codes to what the other networks read. `memory` is changed in place.

    The rows of `code` and `obs` hold each stretch's steps in turn. `ended` is
    (stretches, steps), and says after which steps an episode began.
    """

    @staticmethod
    def forward(ctx: Any, code: torch.Tensor, obs: Any, ended: Any, memory: Any) -> Any:
        read = np.empty((len(obs), RECALLED + obs.shape[1]), np.float32)
        sums = np.empty((len(obs), LEAD), np.float32)
        ctx.kept = kept = obs, code.detach().numpy(), ended, sums
        _forward(*kept, read, memory)
        return torch.from_numpy(read)

    @staticmethod
    def backward(ctx: Any, *pulls: torch.Tensor) -> Any:
        kept: tuple[Any, Any, Any, Any] = ctx.kept
        return torch.from_numpy(_backward(*kept, pulls[0].numpy())), None, None, None


@compiled
def _forward(obs: Any, code: Any, ended: Any, sums: Any, read: Any, memory: Any) -> None:
    for row in range(len(obs)):
        stretch, step = divmod(row, ended.shape[1])
        if step and ended[stretch, step - 1]:
            memory[stretch] = 0
        remember(obs[row], code[row], memory[stretch], read[row])
        for k in range(LEAD):
            sums[row, k] = memory[stretch, 0, k]


@compiled
def _backward(obs: Any, code: Any, ended: Any, sums: Any, pull: Any) -> Any:
    """A term counts in every later sum of its episode, unless the next point replaces it.

    What was told counts as given, since it only weighs the leads.
    """
    out, later, terms = np.zeros_like(code), np.zeros(TERMS), np.zeros(TERMS)
    for row in range(len(obs) - 1, -1, -1):
        stretch, step = divmod(row, ended.shape[1])
        final = step == ended.shape[1] - 1 or ended[stretch, step]
        kept = not final and obs[row + 1, WHOSE] >= 0
        for k in range(LEAD, TERMS):
            own = pull[row, k] * weight_of(sums[row], k)
            terms[k], later[k] = own + kept * later[k], own + (not final) * later[k]
        if obs[row, WHOSE]:
            chance, _, slope = chance_and_lead(obs[row], code[row])
            on_lead = terms[LEAD] + pull[row, LAST_LEAD]
            for k in range(STRATA):
                on_lead += terms[LEAD + 1 + k] * part_in(k, obs[row])
            out[row, 0] = on_lead * slope * chance * (1 - chance)
            for k in range(1, code.shape[1]):
                out[row, k] = terms[FIRST_FREE + k - 1] / (1 + abs(code[row, k])) ** 2
    return out
