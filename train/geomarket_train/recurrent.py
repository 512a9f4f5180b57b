"""RecurrentPPO with the same gradients, several times faster on short episodes.

The library pads every field of a batch one sequence at a time, and calls its LSTM once a step
wherever an episode begins. Here only the LSTM's input is padded, and one call covers a batch.
"""

from typing import Any

import numpy as np
import torch
from sb3_contrib import RecurrentPPO
from sb3_contrib.common.recurrent.buffers import RecurrentRolloutBuffer
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy
from sb3_contrib.common.recurrent.type_aliases import RecurrentRolloutBufferSamples, RNNStates


class _Buffer(RecurrentRolloutBuffer):
    """A rollout buffer whose minibatches have no padding."""

    def _get_samples(self, batch_inds: Any, env_change: Any, env: Any = None) -> Any:  # type: ignore[override]
        """Return a minibatch of sequences laid end to end.

        Its `episode_starts` are booleans that mark the first step of each sequence.
        """
        starts = np.logical_or(self.episode_starts[batch_inds], env_change[batch_inds]).ravel()
        starts[0] = True
        first_steps = batch_inds[starts]
        kept = 1 - self.episode_starts[first_steps].reshape(-1, 1, 1)

        def initial_states(*parts: Any) -> Any:
            """Return each part of the LSTM's state as (layers, sequences, size) at the starts."""
            return tuple(
                self.to_torch((kept * p[first_steps]).swapaxes(0, 1).copy()) for p in parts
            )

        numbers = self.values, self.log_probs, self.advantages, self.returns
        values, log_probs, advantages, returns = (
            self.to_torch(part[batch_inds].ravel()) for part in numbers
        )
        states = RNNStates(
            initial_states(self.hidden_states_pi, self.cell_states_pi),
            initial_states(self.hidden_states_vf, self.cell_states_vf),
        )
        return RecurrentRolloutBufferSamples(
            observations=self.to_torch(self.observations[batch_inds]),
            actions=self.to_torch(self.actions[batch_inds]),
            old_values=values,
            old_log_prob=log_probs,
            advantages=advantages,
            returns=returns,
            lstm_states=states,
            episode_starts=self.to_torch(starts),
            mask=torch.ones_like(returns),
        )


class _Policy(RecurrentActorCriticPolicy):
    """A policy that runs its LSTM once on a minibatch. Saved models pickle this class's path."""

    @staticmethod
    def _process_sequence(features: Any, lstm_states: Any, episode_starts: Any, lstm: Any) -> Any:
        """Return the LSTM's output for each row of `features`, and its last states."""
        if episode_starts.dtype != torch.bool:  # Not from the buffer: acting, as the library does.
            return RecurrentActorCriticPolicy._process_sequence(
                features, lstm_states, episode_starts, lstm
            )
        (starts,) = episode_starts.nonzero(as_tuple=True)
        sequence = episode_starts.cumsum(0) - 1
        step = torch.arange(len(features), device=features.device) - starts[sequence]
        padded = features.new_zeros(int(step.max()) + 1, len(starts), features.shape[1])
        padded[step, sequence] = features
        output, lstm_states = lstm(padded, lstm_states)
        return output.flatten(0, 1).index_select(0, step * len(starts) + sequence), lstm_states


class QuickRecurrentPPO(RecurrentPPO):
    """sb3-contrib's `RecurrentPPO`, with the buffer and the policy that avoid padding."""

    policy_aliases = {"MlpLstmPolicy": _Policy}  # noqa: RUF012

    def _setup_model(self) -> None:
        super()._setup_model()
        self.rollout_buffer.__class__ = _Buffer  # The library has no argument for it.
