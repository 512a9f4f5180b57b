"""`SumPPO`: PPO with a summed memory, for the environments that show raw noisy points.

In an episode the policy makes *offers* for noisy locations of users, to estimate how many are
inside a region. Then it opens a restaurant there, which earns the *payoff* (positive if enough
users are inside, and otherwise negative), or it cancels. Training divides all money by the
episode's *stakes*, the standard deviation of the payoff before any purchase.
"""

import inspect
from typing import Any, ClassVar, Self

import numpy as np

from geomarket_agents.learned.sum_memory import new_memory
from geomarket_agents.learned.training_range import TrainingRange
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.support.arrays import Bools, Ints
from geomarket_env.support.errors import GeoMarketError
from geomarket_train import limits
from geomarket_train.vector import Adapter  # It says how to install what the rest needs.

# isort: split
import torch
from gymnasium import spaces
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv, unwrap_vec_normalize

from geomarket_train.summing.loss import LossSettings, ppo_loss
from geomarket_train.summing.policy import SumPolicy, value_slope
from geomarket_train.summing.returns import compute_returns_and_advantages
from geomarket_train.summing.rollout import Rollout, sample_moves

NOISE_RESAMPLING = 0.01
"""The probability, at each step, that an environment's exploration noise is drawn again."""
_REWARDS_CHANGED = (
    "a wrapper changes the rewards, which SumPPO cannot honour: it computes what each ending pays "
    "from the hidden state, so only the costs would change. It scales the rewards itself, so "
    "remove the wrapper. For other economics, set the market's margin or fee; for shaped rewards, "
    "use another algorithm"
)


class SumPPO(OnPolicyAlgorithm):
    """The Stable-Baselines3 algorithm behind `geomarket train --algo sum-ppo`.

    It learns on `make_sb3_vec` of a points environment, and never discounts. Its training reads the
    hidden state, and its policy acts on observations alone. It scales the rewards itself, and
    refuses a wrapper that changes them or the observations. `predict` carries a `state`, as in
    `RecurrentPPO`, and takes `action_masks`, as in `MaskablePPO`.

    The arguments that are not listed are PPO's, and only `learning_rate` may be a schedule.

    Args:
        policy: "MlpPolicy". Its `policy_kwargs` are `net_arch`, and `memory=False` for no memory.
        gae_lambda: The λ of the offers' advantages.
        value_lambda: The λ of the returns from which the critic learns.
        whims: The standard deviation of the exploration noise. This noise is added to the offers'
            logits in training, and is kept for about a hundred steps. Offers that are sampled one
            by one average out, so without it no episode would try a different way of buying.
        count_coef: The weight of the loss for predicting the payoff, whose target is computed from
            the true count. With 0, the policy learns only which of the two decisions pays.
        inside_coef: The weight of the loss for predicting whether the last user is inside the
            region. With 0, that part of the hidden state is not used.
        both_endings: Whether to work out, at every step, what opening and what cancelling would
            earn, and so compare buying with stopping there. With False, stopping is learned by the
            policy gradient.

    Attributes:
        training_range: The markets that it has learned on, as JSON. It is saved with the model, so
            that `as_agent` can warn of a market unlike those.
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"MlpPolicy": SumPolicy}
    policy: Any
    _last_obs: Any
    _last_episode_starts: Any

    def __init__(
        self,
        policy: Any,
        env: Any,
        learning_rate: Any = 2e-3,
        n_steps: int = 128,
        batch_size: int = 4096,
        n_epochs: int = 1,
        gae_lambda: float = 0.7,
        value_lambda: float = 0.99,
        clip_range: float = 0.2,
        ent_coef: float = 0.03,
        vf_coef: float = 0.5,
        whims: float = 1.0,
        count_coef: float = 1.0,
        inside_coef: float = 30.0,
        both_endings: bool = True,
        max_grad_norm: float = 5.0,
        stats_window_size: int = 100,
        tensorboard_log: str | None = None,
        policy_kwargs: dict[str, Any] | None = None,
        verbose: int = 0,
        seed: int | None = None,
        device: Any = "cpu",
        _init_setup_model: bool = True,
    ) -> None:
        if str(device) not in ("cpu", "auto"):
            raise GeoMarketError(f"SumPPO runs on the CPU, and cannot use {device}")
        super().__init__(
            policy,
            env,
            learning_rate=learning_rate,
            n_steps=n_steps,
            gamma=1.0,
            gae_lambda=gae_lambda,
            ent_coef=ent_coef,
            vf_coef=vf_coef,
            max_grad_norm=max_grad_norm,
            use_sde=False,
            sde_sample_freq=-1,
            stats_window_size=stats_window_size,
            tensorboard_log=tensorboard_log,
            policy_kwargs=policy_kwargs,
            verbose=verbose,
            seed=seed,
            device="cpu",
            _init_setup_model=False,
            supported_action_spaces=(spaces.Discrete,),
        )
        self.batch_size, self.n_epochs, self.clip_range = batch_size, n_epochs, clip_range
        self.count_coef, self.inside_coef, self.both_endings = count_coef, inside_coef, both_endings
        self.value_lambda, self.whims = value_lambda, whims
        self.training_range: list[Any] | None = None
        self._check_hyperparameters()
        if _init_setup_model:
            self._setup_model()

    def _check_hyperparameters(self) -> None:
        """Refuse a value with which nothing can be learned. Any may be changed between runs."""
        arguments = inspect.signature(SumPPO).parameters
        values = {name: value for name, value in vars(self).items() if name in arguments}
        values["stats_window_size"] = self._stats_window_size
        del values["learning_rate"]  # It may be a schedule.
        limits.check_values(values, limits.TO_LEARN)

    def _setup_model(self) -> None:
        """Make the networks and the generator. `load` calls this too."""
        if self.env is not None:
            _adapter_in(self.env)
        self._setup_lr_schedule()
        self._rng = np.random.default_rng()
        self.set_random_seed(self.seed)
        self.policy = self.policy_class(
            self.observation_space, self.action_space, self.lr_schedule, **self.policy_kwargs
        )
        self.rollout_buffer = None  # type: ignore[assignment]  # `_rollout` takes its place.
        self._rollout = self._empty_rollout(envs=0, steps=1)
        self._memory = new_memory(0)
        self._measured_task: object = None

    def _excluded_save_params(self) -> list[str]:
        """Return the names of the attributes that `save` leaves out."""
        own = ["_rollout", "_rng", "_memory", "_logit_noise", "_measured_task"]
        return [*super()._excluded_save_params(), *own]

    def set_random_seed(self, seed: int | None = None) -> None:
        """Seed the environments, torch, and the generator of the moves and the minibatches."""
        super().set_random_seed(seed)
        if seed is not None:
            self._rng = np.random.default_rng(seed)

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> Any:
        """Return the actions, and the state to pass in with the next observations.

        Raises:
            GeoMarketError: `state` is None, although `episode_start` says that an episode is under
                way. sb3-contrib's `evaluate_policy` makes this mistake.
        """
        return self.policy.predict(observation, state, episode_start, deterministic, action_masks)

    def learn(
        self,
        total_timesteps: int,
        callback: Any = None,
        log_interval: int = 1,
        tb_log_name: str = "SumPPO",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        """Collect rollouts and learn from them, as PPO does, and return this model."""
        self._check_hyperparameters()
        if self.env is not None:
            self._widen_training_range(_adapter_in(self.env).native.task)
        return super().learn(
            total_timesteps, callback, log_interval, tb_log_name, reset_num_timesteps, progress_bar
        )

    def _widen_training_range(self, task: object) -> None:
        """Add the markets of a task to `training_range`, unless it was the last to be added."""
        if task is not self._measured_task:
            new = TrainingRange.of_tasks(task).as_json()
            self.training_range = TrainingRange.from_json(
                (self.training_range or []) + new
            ).as_json()
            self._measured_task = task

    def collect_rollouts(
        self, env: VecEnv, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Play the next steps into the rollout. Return False if a callback stops the run."""
        adapter = _adapter_in(env)
        native = adapter.native
        surplus, last_inside = map(native.state_names.index, ("surplus", "last_inside"))
        self._fit_buffers(env.num_envs, n_rollout_steps)
        callback.on_rollout_start()
        for n_steps in range(n_rollout_steps):  # Callbacks find PPO's own names in `locals`.
            stakes, hidden = native.stakes, native.state()
            # The surplus is the count less the count that breaks even, as a share of the users.
            true_payoffs = hidden[:, surplus] * native.users * native.margin / stakes
            actions = self._act(native.action_masks(), n_steps)
            new_obs, rewards, dones, infos = env.step(actions)
            if not np.array_equal(rewards, adapter.last_rewards):
                raise GeoMarketError(_REWARDS_CHANGED)
            self._rollout.record(
                n_steps,
                costs=-rewards * (actions >= FIRST_PURCHASE) / stakes,
                dones=dones,
                true_payoffs=true_payoffs,
                true_inside=hidden[:, last_inside],
            )
            self._update_info_buffer([infos[row] for row in np.flatnonzero(dones)])
            self._last_obs, self._last_episode_starts = new_obs, dones
            self.num_timesteps += env.num_envs
            callback.update_locals(locals())
            if not callback.on_step():
                return False
        callback.on_rollout_end()
        return True

    def _empty_rollout(self, envs: int, steps: int) -> Rollout:
        """Return a buffer for this many environments and steps."""
        (features,), moves = self.policy.observation_space.shape, int(self.policy.action_space.n)
        return Rollout.empty(envs, steps, features, moves)

    def _fit_buffers(self, envs: int, steps: int) -> None:
        """Make the buffers again where the number of environments or `n_steps` has changed."""
        if self._rollout.moves.shape != (envs, steps):
            self._rollout = self._empty_rollout(envs, steps)
        if len(self._memory) != envs:
            self._memory = new_memory(envs)
            self._logit_noise = np.zeros_like(self._rollout.logit_noise[:, 0])

    @torch.inference_mode()
    def _act(self, masks: Bools, step: int) -> Ints:
        """Return a sampled move for every environment, and record what the networks gave."""
        rollout, rng, episode_starts = self._rollout, self._rng, self._last_episode_starts
        self._memory[episode_starts] = 0
        sequence, step_in_sequence = divmod(step, rollout.sequence_length)
        if step_in_sequence == 0:
            rollout.memory[:, sequence] = self._memory
        obs = torch.as_tensor(self._last_obs, dtype=torch.float32)
        prediction, evaluation = self.policy(obs, torch.from_numpy(self._memory))
        self._memory = prediction.memory.numpy()

        resampled = np.flatnonzero(episode_starts | (rng.random(len(masks)) < NOISE_RESAMPLING))
        self._logit_noise[resampled] = rng.normal(0, self.whims, self._logit_noise[resampled].shape)
        continue_logits = evaluation.continue_logit.contiguous().numpy()
        moves, offer_probabilities = sample_moves(
            continue_logits,
            prediction.mean.numpy(),
            evaluation.offer_logits.numpy() + self._logit_noise,
            masks,
            rng.random((len(masks), 2)),
            bool(self.both_endings),
        )
        rollout.record(
            step,
            inputs=prediction.inputs.numpy(),
            masks=masks,
            payoff_means=prediction.mean.numpy(),
            payoff_stds=prediction.std.numpy(),
            continue_logits=continue_logits,
            values=evaluation.value.numpy(),
            value_slopes=value_slope(evaluation.value, prediction.mean, prediction.std).numpy(),
            logit_noise=self._logit_noise,
            moves=moves,
            offer_probabilities=offer_probabilities,
            episode_starts=episode_starts,
        )
        return moves

    def train(self) -> None:
        """Learn from the last rollout, with one step of Adam for each minibatch of sequences."""
        rollout, optimizer = self._rollout, self.policy.optimizer
        self._update_learning_rate(optimizer)
        compute_returns_and_advantages(
            rollout,
            gae_lambda=float(self.gae_lambda),
            value_lambda=float(self.value_lambda),
            both_endings=bool(self.both_endings),
            # Expected regret needs the payoff's predicted size, which only that loss trains.
            expected_regret=bool(self.count_coef > 0),
        )
        settings = LossSettings(*(getattr(self, name) for name in LossSettings._fields))
        parameters = list(self.policy.parameters())
        sequences = rollout.moves.size // rollout.sequence_length
        minibatches = min(max(rollout.moves.size // self.batch_size, 1), sequences)
        logged = []
        for _ in range(self.n_epochs):
            for chosen in np.array_split(self._rng.permutation(sequences), minibatches):
                loss, figures = ppo_loss(self.policy, rollout.minibatch(chosen), settings)
                optimizer.zero_grad()
                loss.backward()  # type: ignore[no-untyped-call]
                torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
                optimizer.step()
                logged.append(figures)
        self._n_updates += self.n_epochs
        for name in logged[0]:
            self.logger.record(f"train/{name}", np.mean([figures[name] for figures in logged]))
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")


def _adapter_in(env: VecEnv) -> Adapter:
    """Return the `make_sb3_vec` inside any wrappers, or say why `SumPPO` cannot learn on it."""
    adapter = env.unwrapped
    normalises = getattr(unwrap_vec_normalize(env), "norm_obs", False)
    changes_observations = normalises or env.observation_space != adapter.observation_space
    if changes_observations or not isinstance(adapter, Adapter):
        raise GeoMarketError(
            "SumPPO learns on make_sb3_vec of a points id, such as GeoMarketPoints-v0, and "
            "with no wrapper that changes its observations"
        )
    if getattr(unwrap_vec_normalize(env), "norm_reward", False):
        raise GeoMarketError(_REWARDS_CHANGED)
    if adapter.native.reward_only:
        raise GeoMarketError(
            "SumPPO's training reads the hidden state, which reward_only=True withholds; "
            "geomarket_train.memory_ppo learns from the rewards alone"
        )
    return adapter
