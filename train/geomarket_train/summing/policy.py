"""The four networks of `sum-ppo` in torch, to be trained. They act as compiled copies."""

import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import BasePolicy
from torch import nn

from geomarket_agents.learned.sum_memory import CODE, DOUBT, LEAD, RECALLED, SURENESS, TERMS
from geomarket_agents.learned.sum_networks import (
    GAINS,
    SEEN,
    Networks,
    choose,
    foresee,
    networks_of,
)
from geomarket_env.belief.views import observation_state as sight
from geomarket_env.belief.views import valuation_bins as lots
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.compiled import compiled
from geomarket_env.support.errors import GeoMarketError
from geomarket_train.summing.memory import Remember
from geomarket_train.summing.returns import JUDGED_AT_FIRST

ENCODER, JUDGE = (32,), (32, 32)  # Their hidden widths.
FLEETING = (
    *("east", "north", "depth", "noise", "whose", "last_dearness", *lots.POINT),
    *("next_dearness", "lot_1_dearness", "lot_2_dearness"),
)
"""Features that the seer and the judge do without. The last point is in the sums, and would only
add noise. The cheap lots' prices would serve as a clock, which the buyer would learn to stop."""


def _network(*widths: int) -> Any:
    pairs = [(nn.Linear(*pair), nn.ReLU(inplace=True)) for pair in itertools.pairwise(widths)]
    network: Any = nn.Sequential(*list(itertools.chain(*pairs))[:-1])
    network[-1].weight.data *= 0.1
    network[-1].bias.data.zero_()
    return network


def _unread(names: Sequence[str], memory: bool) -> Networks:
    """The inputs whose weights stay 0. The judge has the leads through the seer alone."""
    if not memory:
        return Networks([], [*range(TERMS), SURENESS, DOUBT], [*range(TERMS)], [*range(TERMS)])
    fleeting = [RECALLED + k for k, name in enumerate(names) if name in FLEETING]
    return Networks(
        [], [*range(TERMS, RECALLED), *fleeting], [*range(LEAD, SURENESS), *fleeting], []
    )


@compiled
def _foresee(seen: Any, read: Any) -> Any:
    foreseen = np.empty((len(seen), 2), np.float32)
    for row in range(len(seen)):
        foreseen[row, 0], foreseen[row, 1] = foresee(seen[row], read[row])
    return foreseen


class SumPolicy(BasePolicy):
    """See `geomarket_agents.learned.networks`.

    Args:
        net_arch: The hidden widths of the seer and of the buyer.
        memory: If not, they read no sum.
    """

    def __init__(
        self,
        observation_space: Any,
        action_space: Any,
        lr_schedule: Any,
        net_arch: Sequence[int] = (48, 48),
        memory: bool = True,
        optimizer_kwargs: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(observation_space, action_space)
        if not isinstance(net_arch, list | tuple):
            raise GeoMarketError(f"net_arch of sum-ppo must be a list of widths, not {net_arch!r}")
        self._shape = {"net_arch": list(net_arch), "memory": memory}
        features, moves = observation_space.shape[0], int(action_space.n)
        widths, by_lots = (RECALLED + features, *net_arch), moves == lots.MOVES
        self.encoder = _network(features, *ENCODER, CODE)
        self.seer = _network(*widths, SEEN if memory else GAINS)
        self.judge = _network(widths[0], *JUDGE, len(JUDGED_AT_FIRST))
        self.buyer = _network(*widths, moves - FIRST_PURCHASE)
        self.seer[-1].bias.data[GAINS : GAINS + 1] = 1
        self.judge[-1].bias.data += torch.tensor(JUDGED_AT_FIRST)
        if by_lots:  # Most moves are dear, so those start out rarer.
            self.buyer[-1].bias.data[len(lots.LOOKS) : -len(lots.RAISES)] = -1
        self._unread = _unread(lots.FEATURES if by_lots else sight.FEATURES, memory)
        for network, unread in zip(self.children(), self._unread, strict=True):
            network[0].weight.data[:, unread] = 0  # type: ignore[index]
        options: dict[str, Any] = {"eps": 1e-6, "fused": True} | (optimizer_kwargs or {})
        self.optimizer = torch.optim.Adam(self.parameters(), lr_schedule(1), **options)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        spaces = {"observation_space": self.observation_space, "action_space": self.action_space}
        return {**spaces, "lr_schedule": self._dummy_schedule, **self._shape}

    def see(self, obs: Any, memory: Any, ended: Any) -> tuple[Any, Any, Any]:
        """The encoder's and the seer's outputs, and what is read. See `Remember` for the rest."""
        code = self.encoder(torch.from_numpy(obs))
        read = Remember.apply(code, obs, ended, memory)  # type: ignore[no-untyped-call]
        return code, self.seer(read), read.detach().numpy()

    def act(self, read: Any) -> tuple[Any, Any]:
        """The judge's and the buyer's. Their gradients, mostly noise, never reach the encoder."""
        return self.judge(torch.from_numpy(read)), self.buyer(torch.from_numpy(read))

    @torch.no_grad()
    def forward(self, obs: Any, memory: Any) -> tuple[Any, ...]:
        """Of one step: what is read, the seer's mean and spread, and the outputs of `act`."""
        _, seen, read = self.see(obs, memory, np.zeros((len(obs), 1), bool))
        foreseen = _foresee(seen.numpy(), read)
        return read, foreseen, *(output.numpy() for output in self.act(read))

    def descend(self, outputs: Networks, pulls: Networks, max_grad_norm: float) -> None:
        """A step of the optimizer, given the loss's gradient in each row of the outputs."""
        self.optimizer.zero_grad()
        torch.autograd.backward(outputs, [torch.from_numpy(p).div_(len(p)) for p in pulls])
        for network, unread in zip(self.children(), self._unread, strict=True):
            network[0].weight.grad.numpy()[:, unread] = 0  # type: ignore[index]
        nn.utils.clip_grad_norm_(
            self.optimizer.param_groups[0]["params"], max_grad_norm, foreach=True
        )
        self.optimizer.step()

    @property
    def networks(self) -> Networks:
        """The weights as they are now, for the compiled networks."""
        return networks_of({name: w.numpy() for name, w in self.state_dict().items()})

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> Any:
        """Unless it is `deterministic`, the offers are drawn by their chances."""
        if state is not None and episode_start is not None:
            state = np.where(np.reshape(episode_start, (*state.shape[:-1], 1)), 0, state)
        shape = *np.shape(observation)[:-1], self.buyer[-1].out_features
        gumbel = None if deterministic else -torch.empty(shape).exponential_().log().numpy()
        return choose(self.networks, observation, action_masks, state, gumbel)

    def _predict(self, observation: Any, deterministic: bool = False) -> Any:
        """As at the start of an episode, since this has no state to go on."""
        return torch.as_tensor(self.predict(observation.numpy(), None, None, deterministic)[0])
