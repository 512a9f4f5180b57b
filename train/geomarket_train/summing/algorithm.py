"""`SumPPO`: PPO with a summed memory, on the native vector of a points environment."""

import math
from typing import Any, ClassVar

import numpy as np

from geomarket_agents.learned.sum_memory import RECALLED, new_memory
from geomarket_agents.learned.sum_networks import Networks
from geomarket_env.belief.views.view import FIRST_PURCHASE
from geomarket_env.envs.points.kernel import STATE
from geomarket_env.support.errors import GeoMarketError
from geomarket_train import limits
from geomarket_train.summing import loss
from geomarket_train.summing.loss import Teaching
from geomarket_train.summing.returns import JUDGED_AT_FIRST, look_back
from geomarket_train.summing.rollout import Rollout, draw_moves
from geomarket_train.vector import Adapter  # It says how to install what the rest needs.

# isort: split
from gymnasium import spaces
from stable_baselines3.common.on_policy_algorithm import OnPolicyAlgorithm
from stable_baselines3.common.vec_env import VecEnv

from geomarket_train.summing.policy import SumPolicy

SEEING = 1 / 4  # The share of a batch that teaches the seer, since an episode has only one count.
LOGGED = ("entropy", "value_loss", "payoff_loss")
FICKLE = 0.01  # The chance, at each step, of new whims.
_SURPLUS, _INSIDE = STATE.index("surplus"), STATE.index("last_inside")


class SumPPO(OnPolicyAlgorithm):
    """The Stable-Baselines3 algorithm behind `geomarket train --algo sum-ppo`.

    It learns on `make_sb3_vec` of a points id, and scales the rewards itself. It never discounts.
    `predict` carries a `state`, as `RecurrentPPO` does, and takes `action_masks`, as `MaskablePPO`
    does. The arguments that are not listed are PPO's, and only `learning_rate` may be a schedule.

    Args:
        policy: "MlpPolicy". Its `policy_kwargs` are `net_arch`, and `memory=False` for none.
        gae_lambda: For the advantages of offers.
        value_lambda: For the value, and for learning when to stop.
        whims: The spread of random numbers that are added to the offers' scores in training, and
            kept for about a hundred steps. Offers that are drawn one by one average out, so
            without whims no episode would show what another way of buying earns.
        count_coef: The weight of predicting the true count. 0 leaves out this use of the truth.
        inside_coef: The weight of predicting whether the last user is inside. Likewise.
        both_endings: Compare every step with what stopping there would have earned. Likewise.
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
            raise GeoMarketError(f"SumPPO is compiled for the CPU, and cannot use {device}")
        numbers = {name: value for name, value in locals().items() if name != "learning_rate"}
        limits.check_values(numbers, limits.TO_LEARN)
        super().__init__(
            *(policy, env, learning_rate, n_steps, 1.0, gae_lambda, ent_coef, vf_coef),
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
        if _init_setup_model:
            self._setup_model()

    def _setup_model(self) -> None:
        if self.env is not None:
            self._native(self.env)
        self._setup_lr_schedule()
        self.set_random_seed(self.seed)
        self.policy = self.policy_class(
            self.observation_space, self.action_space, self.lr_schedule, **self.policy_kwargs
        )
        self._luck, self._memory = np.random.default_rng(self.seed), new_memory(0)
        self.rollout_buffer = None  # type: ignore[assignment]  # `learn` passes it on.

    def _excluded_save_params(self) -> list[str]:
        return [*super()._excluded_save_params(), "_rollout", "_luck", "_memory", "_whims"]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> Any:
        """The actions, and the state to give with the next observations."""
        return self.policy.predict(observation, state, episode_start, deterministic, action_masks)

    def collect_rollouts(
        self, env: VecEnv, callback: Any, rollout_buffer: Any, n_rollout_steps: int
    ) -> bool:
        """Play the next steps into the rollout. False if a callback stops the run."""
        native = self._native(env)
        if len(self._memory) != env.num_envs:
            features, moves = native.view_class.sizes(0)
            sizes = features, len(JUDGED_AT_FIRST), moves
            self._rollout = Rollout.empty(env.num_envs, n_rollout_steps, *sizes)
            self._memory, self._whims = new_memory(env.num_envs), self._rollout.whims[:, 0].copy()
        rollout = self._rollout
        callback.on_rollout_start()
        for step in range(n_rollout_steps):
            stakes, state = native.stakes, native.state()
            rollout.payoffs[:, step] = state[:, _SURPLUS] * native.users * native.margin / stakes
            rollout.inside[:, step] = state[:, _INSIDE]
            actions = self._act(native.action_masks(), step)
            self._last_obs, rewards, dones, infos = env.step(actions)
            self._last_episode_starts = rollout.ended[:, step] = dones
            rollout.costs[:, step] = -rewards * (actions >= FIRST_PURCHASE) / stakes
            self._update_info_buffer([infos[row] for row in np.flatnonzero(dones)])
            self.num_timesteps += env.num_envs
            callback.update_locals(locals())
            if not callback.on_step():
                return False
        callback.on_rollout_end()
        return True

    def _native(self, env: VecEnv) -> Any:
        bare = env.unwrapped
        changed = self.get_vec_normalize_env() or env.observation_space != bare.observation_space
        if changed or not isinstance(bare, Adapter):
            raise GeoMarketError(
                "SumPPO learns on make_sb3_vec of a points id, such as GeoMarketPoints-v0, and "
                "with no wrapper that changes its observations"
            )
        return bare.envs.unwrapped

    def _act(self, masks: Any, step: int) -> Any:
        """Draw every environment's move, and record what it rested on."""
        rollout, luck, begun = self._rollout, self._luck, self._last_episode_starts
        self._memory[begun] = 0
        if step % rollout.stretch == 0:
            rollout.memory[:, step // rollout.stretch] = self._memory
        read, foreseen, judged, offered = self.policy(self._last_obs, self._memory)
        new = np.flatnonzero(np.logical_or(begun, luck.random(len(masks)) < FICKLE))
        self._whims[new] = luck.normal(0, self.whims, self._whims[new].shape)
        offered += self._whims
        moves, chances = draw_moves(
            judged, foreseen, offered, masks, luck.random((len(masks), 2)), bool(self.both_endings)
        )
        seen = {"read": read, "masks": masks, "judged": judged, "foreseen": foreseen}
        rollout.note(step, **seen, whims=self._whims, moves=moves, chances=chances)
        return moves

    def train(self) -> None:
        """Learn from the rollout."""
        self._update_learning_rate(self.policy.optimizer)
        rollout = self._rollout
        teaching = Teaching(*(float(getattr(self, name)) for name in Teaching._fields))
        look_back(rollout, teaching)
        stretches = rollout.moves.size // rollout.stretch
        batches = min(max(rollout.moves.size // self.batch_size, 1), stretches)
        figures = [
            self._learn_from(rollout.take(batch), rollout.stretch, teaching)
            for _ in range(self.n_epochs)
            for batch in np.array_split(self._luck.permutation(stretches), batches)
        ]
        self._n_updates += self.n_epochs
        for name, mean in zip(LOGGED, np.mean(figures, axis=0), strict=True):
            self.logger.record(f"train/{name}", mean)
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    def _learn_from(self, part: Rollout, stretch: int, teaching: Teaching) -> list[float]:
        """One step of the optimizer. Returns what is `LOGGED`."""
        judged, offered = self.policy.act(part.read)
        on_judged, on_offered, *figures = loss.of_acting(
            part, judged.detach().numpy(), offered.detach().numpy() + part.whims, teaching
        )
        few = math.ceil(len(part.memory) * SEEING)
        obs = part.read[: few * stretch, RECALLED:].copy()
        ended = part.ended.reshape(-1, stretch)[:few]
        code, seen, read = self.policy.see(obs, part.memory[:few], ended)
        on_code, on_seen, error = loss.of_seeing(
            part, code.detach().numpy(), seen.detach().numpy(), read, teaching
        )
        pulls = Networks(on_code, on_seen, on_judged, on_offered)
        self.policy.descend(Networks(code, seen, judged, offered), pulls, self.max_grad_norm)
        return [*figures, error]
