"""Drawing the episodes that compiled code cannot, and keeping training cities to use again.

In an episode, a buyer pays the users of a city for noisy copies of their locations, to decide
whether to open a restaurant in a region. A *task* draws a new city for each episode, which takes
far longer than playing it. So resets without a seed take their cities from an *episode pool*: a
fixed range of the task's training episodes, each of which is drawn the first time that it is
needed.

A *whole* episode has all its users drawn in advance. The alternative is a *lazy village*, a simple
synthetic population whose users compiled code draws one at a time. That needs no pool.
"""

from typing import Any

import numpy as np

from geomarket_env.belief.views.points import PointsView
from geomarket_env.envs.points.episode_state import (
    EPISODE_STATE,
    USER,
    initial_state,
    replace_pricing_addresses,
)
from geomarket_env.envs.points.memory import check_fits_in_memory
from geomarket_env.envs.points.resetting import (
    DRAWN_IN_PYTHON,
    ResetSource,
    SourceParts,
    load_initial_state,
)
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.words import counted
from geomarket_env.tasks.mixture import Mixture
from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request
from geomarket_env.tasks.villages import VillageTask

_UNUSED_RNG = np.random.default_rng(0)  # A task draws nothing from it for a numbered episode.


def tasks_in(task: NamedTask | Mixture) -> tuple[NamedTask, ...]:
    """Return the tasks that take turns in a mixture, or else the one task."""
    return task.tasks if isinstance(task, Mixture) else (task,)


class EpisodePool:
    """This holds the episode states of some environments, and supplies each with its episodes.

    Attributes:
        states: (environments,) the `EPISODE_STATE` of each environment.
        users: The `USER` records of every whole episode in the pool or in an environment.
        source: What compiled code starts episodes from.
        cities: The numbers of the training episodes that make up the pool. It may be empty.
        is_lazy: Whether the episodes are villages whose users are drawn one at a time.
    """

    def __init__(
        self,
        task: NamedTask | Mixture,
        view_class: type[PointsView],
        environments: int,
        cities: range,
        reward_only: bool,
    ) -> None:
        self.task, self.view_class, self.cities = task, view_class, cities
        self._reward_only = reward_only
        # A lazy village draws its users in the order of their true valuations, and the buyer meets
        # them in the order of their prices. Those orders differ if sellers overstate or the market
        # sets the prices. The city view needs every price at the start, to sort users into bins.
        self.is_lazy = (
            isinstance(task, VillageTask)
            and task.settings.sellers_are_honest_bidders
            and not view_class.is_city
        )
        whole_episodes = 1 if self.is_lazy else environments + len(cities)
        self._most_users = whole_episodes * task.market.users
        self._check_memory(environments)
        self.states = np.zeros(environments, EPISODE_STATE)
        self.users = np.empty(0, USER)
        self._users_stored = 0
        self._first_users: dict[int, int] = {}  # Where each environment stores its users.
        self._pricing_addresses = self._current_pricing_addresses()
        source = self._lazy_source() if self.is_lazy else self._pool_source()
        self.source: SourceParts = (*source,)

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """Restore a copied or unpickled pool, so that compiled code can use it in this process."""
        vars(self).update(attributes)
        # Numba passes an array faster when its dtype is the very object that it has seen before.
        self.states, self.users = self.states.view(EPISODE_STATE), self.users.view(USER)
        source = ResetSource(*self.source)
        self.source = (source.initial_states.view(EPISODE_STATE), *source[1:])
        # The addresses of compiled pricing rules may be those of another process.
        old, self._pricing_addresses = self._pricing_addresses, self._current_pricing_addresses()
        for states in (self.states, source.initial_states):
            replace_pricing_addresses(states, dict(zip(old, self._pricing_addresses, strict=True)))

    def stream(self, split: str | None) -> int:
        """Return the number from which compiled code derives a split's lazy villages.

        A split is "train", which None also means, "validation", "test" or a fresh one. The pool
        holds only training cities. So for any other split of a task that is not lazy, this returns
        `DRAWN_IN_PYTHON`, which tells compiled code to leave the episode to
        `draw_waiting_episodes`.
        """
        if split is None or split == "train":
            *_, training_stream = self.source
            return training_stream
        stream = tasks_in(self.task)[0].stream(split)  # This also refuses an unknown split.
        return stream if self.is_lazy else DRAWN_IN_PYTHON

    def episode(self, number: int, pooled: bool, split: str | None) -> Episode:
        """Draw the episode with this number in a split, or the pool's city that it picks."""
        if pooled:
            return self.task.episode(_UNUSED_RNG, Request(self.cities[number % len(self.cities)]))
        return self.task.episode(_UNUSED_RNG, Request(number, None, split))

    def episode_numbers(self) -> Ints:
        """Return (environments,) the number that each running episode has in the task."""
        seeding = self.states["seeding"]
        if not self.cities:
            return np.array(seeding["number"])
        cities = self.cities.start + seeding["number"] % len(self.cities)
        return np.where(seeding["pooled"], cities, seeding["number"])

    def stakes(self) -> Floats:
        """Return (environments,) the dollars that depend on each episode's decision.

        That is the profit from one user times the prior standard deviation of the number of users
        in the region. It is public, so learners use it to bring the rewards of all tasks to one
        scale.
        """
        if not self.is_lazy:
            return np.array(self.states["stakes"])
        thresholds = ResetSource(*self.source).thresholds
        return self._stakes_by_threshold[thresholds.searchsorted(self.states["threshold"])]

    def draw_waiting_episodes(self, split: str | None = None) -> None:
        """Start the episode of each environment whose state is marked `needs_drawing`."""
        pool_states = ResetSource(*self.source).initial_states
        rows = np.flatnonzero(self.states["needs_drawing"])
        seedings = self.states["seeding"][rows][["number", "pooled"]].tolist()
        waiting = list(zip(rows.tolist(), seedings, strict=True))
        self._reserve_own_users([row for row, (_, pooled) in waiting if not pooled])
        for row, (number, pooled) in waiting:
            if pooled:
                index = number % len(pool_states)
                is_drawn = pool_states["running"][index]  # An empty place is all zeros.
                if not is_drawn:
                    episode = self.episode(number, True, None)
                    first_user = self._reserve_users(episode.market.users)
                    pool_states[index] = self._initial_state(episode, first_user)[0]
                load_initial_state(self.states, row, pool_states, index)
            else:
                episode = self.episode(number, False, split)
                state = self._initial_state(episode, self._first_users[row])
                load_initial_state(self.states, row, state, 0)

    def _initial_state(self, episode: Episode, first_user: int) -> Records:
        """Return (1,) an episode's first state, and store its users from `first_user` on."""
        market = episode.market
        terms = market.begin(episode.seed, episode.region)
        state = initial_state(market, terms, self.view_class, self.users, first_user)
        state["reward_only"] = self._reward_only
        return state

    def _reserve_own_users(self, rows: list[int]) -> None:
        """Set rows of `users` aside for each of these environments, unless it already has some.

        An environment stores there the users of any episode that does not come from the pool.
        """
        new_rows = [row for row in rows if row not in self._first_users]
        each = self.task.market.users
        first_user = self._reserve_users(each * len(new_rows))
        for k, row in enumerate(new_rows):
            self._first_users[row] = first_user + k * each

    def _reserve_users(self, count: int) -> int:
        """Set `count` rows of `users` aside, growing it if need be, and return the first."""
        first_user = self._users_stored
        self._users_stored += count
        if self._users_stored > len(self.users):
            # Growing briefly needs the old rows twice, so the last growth comes early. Rows that
            # have not been written take no memory.
            is_last_growth = self._users_stored > self._most_users // 4
            grown = np.empty(self._most_users if is_last_growth else 2 * self._users_stored, USER)
            # NumPy copies bytes many times faster than records.
            grown[:first_user].view(np.uint8)[:] = self.users[:first_user].view(np.uint8)
            self.users = grown
        return first_user

    def _pool_source(self) -> ResetSource:
        """Return a source with an empty place for each city of the pool."""
        initial_states = np.zeros(len(self.cities), EPISODE_STATE)
        return ResetSource(initial_states, np.empty(0), np.empty((0, 0)), training_stream=0)

    def _lazy_source(self) -> ResetSource:
        """Return what compiled code needs to start a lazy village.

        That is the first state of any one village, since all share their rules of sale, and two
        tables of the task: its possible thresholds, and in `at_most` the CDF of the count under
        each.
        """
        task = self.task
        assert isinstance(task, VillageTask)
        settings = task.settings
        first_user = self._reserve_users(task.market.users)
        state = self._initial_state(self.episode(0, False, None), first_user)
        state["is_lazy"] = True
        state["greatest_valuation"] = settings.privacy_scale**2
        state["valuation_multiplier"] = settings.trust * settings.markup
        spreads = [task.recipe.prior(threshold).spread for threshold in task.thresholds]
        self._stakes_by_threshold: Floats = settings.margin * np.array(spreads)
        return ResetSource(state, task.thresholds, task.at_most, task.stream("train"))

    def _current_pricing_addresses(self) -> list[int]:
        """Return the address that each task's pricing rule has in this process."""
        return [task.market.pricing.address for task in tasks_in(self.task)]

    def _check_memory(self, environments: int) -> None:
        """Raise an error if the states and the users could not all be held at once."""
        needed = (environments + len(self.cities)) * EPISODE_STATE.itemsize
        needed += self._most_users * USER.itemsize
        what = f"{counted(environments, 'environment')} of {self.task.market.users:,} users"
        advice = "ask for fewer environments"
        if self.cities:
            what += f" and a pool of {len(self.cities):,}"
            advice += ", or a smaller pool"
        check_fits_in_memory(needed, what, advice)
