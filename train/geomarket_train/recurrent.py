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
    def _get_samples(self, batch_inds: Any, env_change: Any, env: Any = None) -> Any:  # type: ignore[override]
        """Sequences laid end to end. In place of episode starts, booleans mark their heads."""
        heads = np.logical_or(self.episode_starts[batch_inds], env_change[batch_inds]).ravel()
        heads[0] = True
        firsts = batch_inds[heads]
        kept = 1 - self.episode_starts[firsts].reshape(-1, 1, 1)

        def memory(*parts: Any) -> Any:
            return tuple(self.to_torch((kept * p[firsts]).swapaxes(0, 1).copy()) for p in parts)

        numbers = self.values, self.log_probs, self.advantages, self.returns
        values, log_probs, advantages, returns = (
            self.to_torch(part[batch_inds].ravel()) for part in numbers
        )
        states = RNNStates(
            memory(self.hidden_states_pi, self.cell_states_pi),
            memory(self.hidden_states_vf, self.cell_states_vf),
        )
        return RecurrentRolloutBufferSamples(
            observations=self.to_torch(self.observations[batch_inds]),
            actions=self.to_torch(self.actions[batch_inds]),
            old_values=values,
            old_log_prob=log_probs,
            advantages=advantages,
            returns=returns,
            lstm_states=states,
            episode_starts=self.to_torch(heads),
            mask=torch.ones_like(returns),
        )


class _Policy(RecurrentActorCriticPolicy):
    @staticmethod
    def _process_sequence(features: Any, lstm_states: Any, episode_starts: Any, lstm: Any) -> Any:
        if episode_starts.dtype != torch.bool:  # Not from the buffer: acting, as the library does.
            return RecurrentActorCriticPolicy._process_sequence(
                features, lstm_states, episode_starts, lstm
            )
        (heads,) = episode_starts.nonzero(as_tuple=True)
        sequence = episode_starts.cumsum(0) - 1
        step = torch.arange(len(features), device=features.device) - heads[sequence]
        padded = features.new_zeros(int(step.max()) + 1, len(heads), features.shape[1])
        padded[step, sequence] = features
        output, lstm_states = lstm(padded, lstm_states)
        return output.flatten(0, 1).index_select(0, step * len(heads) + sequence), lstm_states


class QuickRecurrentPPO(RecurrentPPO):
    policy_aliases = {"MlpLstmPolicy": _Policy}  # noqa: RUF012

    def _setup_model(self) -> None:
        super()._setup_model()
        self.rollout_buffer.__class__ = _Buffer  # The library has no argument for it.
