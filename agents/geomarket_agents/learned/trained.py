"""A trained policy as a buyer in `GeoMarket-v0`.

A policy does not choose sellers and prices itself. A *view* turns the episode into the vector that
the policy observes, and turns the policy's *action* into purchases. Each action stands for one
*move*, which is a number: 0 cancels, 1 opens and higher numbers buy. A discrete action is the move
itself, and a continuous action is a vector that the view decodes.
"""

from collections.abc import Mapping
from typing import Any

from geomarket_agents.batch import BatchAgent, Strategy
from geomarket_agents.learned.batched import BatchedPolicy
from geomarket_agents.learned.live import FunctionPolicy, LivePolicy, ModelPolicy, ViewRequest
from geomarket_agents.learned.policy import Memory, Policy
from geomarket_agents.learned.training_range import training_range_of
from geomarket_agents.notices import warn_when_made
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.rules.actions import CANCEL, OPEN
from geomarket_env.support.errors import GeoMarketError, check_flag
from geomarket_env.support.words import counted

NO_VIEW_GIVEN = (
    "as_agent was given no view, so this function plays the village view, with the 11 features and "
    '8 moves of GeoMarketPointsEasy-v0. If it was trained in GeoMarketPoints-v0, give view="city-'
    'points" or that id. To keep the village view without this warning, give view="points"'
)


class PolicyAgent(BatchAgent):
    """An agent that shows a policy the view that it was trained on, and makes its moves.

    Attributes:
        view: The episode as the policy sees it.
        moves: The numbers of the moves made so far in the episode.
    """

    def __init__(self, policy: Policy | LivePolicy) -> None:
        self.policy = policy

    def check_users(self, users: int) -> None:
        """Raise an error if the policy's network does not fit a market of so many users."""
        if self.policy.sizes not in (None, self.policy.view_class.sizes(users)):
            raise GeoMarketError(
                f"this policy was trained on the {self.policy.view} view with another number of "
                f"users, and cannot play {users:,}; train on the compact view for any size"
            )

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        self.check_users(len(self.terms.valuations))
        if self.policy.training_range is not None:
            self.policy.training_range.warn_if_unlike(self.terms)
        self.view = self.policy.view_class(self.terms, self.rng)
        self.belief = self.view.belief
        self.moves: list[int] = []

    def strategy(self) -> Strategy:
        """Yield the orders that the policy's buying moves stand for, and return OPEN or CANCEL.

        A policy that uses up the view's buying moves without deciding has cancelled.
        """
        memory = None
        masked_moves = getattr(self.policy, "masked_moves", None)
        while self.view.moves_left:
            action, memory = self._choose(memory)
            move = self.view.move_of(action)
            self.moves.append(move)
            if move < FIRST_PURCHASE:
                return OPEN if move == OPEN_MOVE else CANCEL
            if masked_moves:
                # This policy is not shown the action mask. Recording whether the mask allowed each
                # move lets us warn if the policy often pays for moves that are ruled out.
                masked_moves.count(allowed=self.view.mask()[move])
            yield from self.view.purchases(action)
        return CANCEL

    def _choose(self, memory: Memory) -> tuple[Any, Memory]:
        """Return the policy's action for the present observation, and its new memory."""
        return self.policy.choose(self.view.features(), self.view.mask, memory)

    def estimate(self) -> float:
        """Return the view's estimate of the count, which is the number of users in the region."""
        return self.view.estimate()

    def reason(self) -> str:
        buying_moves = sum(move >= FIRST_PURCHASE for move in self.moves)
        return (
            f"Its policy decided after {counted(buying_moves, 'buying move')}, with the count "
            f"estimated at {self.estimate():,.0f}."
        )


class BatchedPolicyAgent(PolicyAgent):
    """The agent of a function that chooses for many episodes at each call.

    The benchmark takes this agent's `policy` and plays many episodes at once. Anywhere else the
    agent plays one episode, and calls the function with a batch of one.
    """

    policy: BatchedPolicy

    def reset(self, info: Mapping[str, Any], seed: int | None = None) -> None:
        super().reset(info, seed)
        # A comparison gives the same `seed` in every region, so the seed alone would repeat the
        # policy's random numbers. `sealed_seed` is a hash of the episode's public terms, which
        # differs between regions and reveals nothing hidden.
        self._episode_entropy = None if seed is None else (seed, self.terms.sealed_seed())

    def _choose(self, memory: Memory) -> tuple[Any, Memory]:
        """Return the action and the new memory. Any sampling is seeded if `reset` had a seed."""
        if self._episode_entropy is None:
            return super()._choose(memory)
        # The caller's code may draw from the global generators between two steps. So they are
        # seeded and restored around each call, and not once for the whole episode.
        with self.policy.seeded([*self._episode_entropy, len(self.moves)]):
            return super()._choose(memory)


def as_agent(
    policy: Any,
    view: str | None = None,
    *,
    observation: str | None = None,
    continuous: bool | None = None,
    recurrent: bool = False,
    masks: bool = False,
    batched: bool = False,
    scaling: Any = None,
    trained_on: Any = None,
) -> PolicyAgent:
    """Return an agent that plays a function of the observation, or a Stable-Baselines3 model.

    Args:
        policy: A function, by default called as `policy(obs)`, that returns an action. Or a
            model, which plays greedily, with its masks and its memory. What `load_policy` returns
            is a batched function that knows its own view.
        view: The id of the environment that the policy was trained in, such as
            "GeoMarketPoints-v0", or the name of that environment's view: "city-points", "points",
            "compact" or "small". A model's spaces tell its view. A function that is given none
            gets a warning, and plays "points", the view of `GeoMarketPointsEasy-v0` and the other
            small *village* environments.
        observation: "belief" if the environment was made with `observation="belief"`, which adds
            running sums over the bought points to the observation. The default is "points".
        continuous: True if the environment was made with `continuous=True`, so that an action is
            three numbers from −1 to 1.
        recurrent: The function is called as `(obs, memory)`, and returns `(action, memory)`. The
            memory is None at the start of each episode.
        masks: The function is called as `(obs, mask)`, or as `(obs, mask, memory)` if it is
            `recurrent`. The mask is a boolean for each move, as `env.action_masks()` gives it.
        batched: The function is called as `(obs, masks, memory)` on many episodes at once, and
            returns `(actions, memory)`. Each has a row for each episode. The memory is None at
            first, and then an array or a tensor, or a tuple of those. The rows of finished episodes
            are dropped from it between calls. Any generator that the function samples from is
            seeded from the episodes, and restored afterwards.
        scaling: What changed the observations in training: a `VecNormalize`, an environment under
            `NormalizeObservation` or `TransformObservation`, a function of one observation, or
            False for nothing. By default it is what a model's own environments have. A saved model
            has lost those, so after `PPO.load`, give it. Playing never updates its statistics.
        trained_on: The task, list of tasks, "suite" or environment that the policy was trained
            on. The agent then warns once if it plays a market unlike those. By default this is
            known only for a model that has its environment, or that GeoMarket trained. False turns
            the warning off.

    Raises:
        GeoMarketError: A model's observation space shows a scaling that cannot be found. Where a
            model only may have had one, this is a warning.
    """
    for name, flag in {"recurrent": recurrent, "masks": masks, "batched": batched}.items():
        check_flag(name, flag)
    request = ViewRequest.of(view, observation, continuous)
    live: LivePolicy
    if hasattr(policy, "predict") and not batched:
        live = _model_policy(policy, request, scaling, masks)
    elif isinstance(policy, Policy):
        live = BatchedPolicy(policy, _view_of_stored(policy, request), scaling)
    else:
        _check_is_function(policy)
        if request.name is None and not continuous:  # Only the village view can be continuous.
            warn_when_made(NO_VIEW_GIVEN, stacklevel=2)
        if batched:
            live = BatchedPolicy(policy, request, scaling)
        else:
            live = FunctionPolicy(policy, request, scaling, recurrent, masks)
    live.training_range = training_range_of(policy, trained_on)
    return BatchedPolicyAgent(live) if isinstance(live, BatchedPolicy) else PolicyAgent(live)


def _model_policy(model: Any, request: ViewRequest, scaling: Any, masks: bool) -> ModelPolicy:
    """Return a model's policy. If `masks` were asked for, the model must be able to take them."""
    policy = ModelPolicy(model, request, scaling)
    if masks and not policy.takes_masks:
        raise GeoMarketError(
            "masks=True was given, but this model's predict() takes no action_masks; train with "
            "MaskablePPO, or wrap the model in a function of (obs, mask)"
        )
    return policy


def _view_of_stored(policy: Policy, request: ViewRequest) -> ViewRequest:
    """Return the view of a policy that `load_policy` read. The request may not contradict it."""
    options: dict[str, Any] = {"observation": "points", "continuous": False} | policy.options
    variant = policy.view, options["observation"], options["continuous"]
    if not request.allows(variant):
        raise GeoMarketError(
            f"this policy was trained on the {policy.view} view with {options}, and can play no "
            "other; leave the view out"
        )
    return ViewRequest(*variant)


def _check_is_function(policy: Any) -> None:
    """Raise an error that says what to do, if something was given in place of a function."""
    if hasattr(policy, "predict") and hasattr(policy, "observation_space"):
        raise GeoMarketError(
            "batched=True takes a function of (obs, masks, memory), not a model; leave it out, or "
            "wrap the model's predict() in such a function"
        )
    if not callable(policy):
        raise GeoMarketError(
            f"a policy is a function or a model with predict(), not {policy!r}; for a name or a "
            "trained folder, use make_agent"
        )
