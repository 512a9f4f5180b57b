"""Whole episodes for the slots, and the pool that saves drawing a city at every reset."""

import numpy as np

from geomarket_env.belief.views.city import CityPointsView
from geomarket_env.belief.views.observation_state import SUMS
from geomarket_env.belief.views.points import PointsView
from geomarket_env.belief.views.valuation_bins import stakes_of
from geomarket_env.envs.points.episode_state import SLOT, USER, WHOLE, Supply, deal
from geomarket_env.support.arrays import Ints, Records
from geomarket_env.tasks.splits import stream_of
from geomarket_env.tasks.task import Episode, Request, Task
from geomarket_env.tasks.villages import VillageTask

_NO_LUCK = np.random.default_rng(0)  # Neither a numbered episode nor a points view draws from it.


class Stock:
    """The pool is a run of the task's training episodes, each drawn when it is first wanted.

    Attributes:
        users: Those of every whole episode in the pool or in a slot, each one's cheapest first.
        supply: What compiled resets draw on.
    """

    def __init__(self, task: Task, view_class: type[PointsView], pool: range | None) -> None:
        """With no `pool`, not even an empty one, the task's villages are lazy."""
        self.task, self.view_class, self.pool = task, view_class, pool
        self.users, self._used = np.empty(0, USER), 0
        self._rooms: dict[int, int] = {}
        if pool is None and isinstance(task, VillageTask):
            blank = self._blank(self.episode(0, False, None), self._room(task.market.users))
            blank["lazy"], blank["trust"] = True, task.settings.trust * task.settings.markup
            blank["dearest"] = task.settings.privacy_scale**2
            laws = task.thresholds, task.at_most
            self.supply = Supply(blank, *laws, stream_of(task.name, "train"))
        else:
            self.supply = Supply(np.zeros(len(pool or ()), SLOT), np.empty(0), np.empty((0, 0)), 0)

    def stream(self, split: str | None) -> int:
        """What stands for a split in compiled code."""
        if split is None or split == "train":
            return self.supply.training
        stream = stream_of(getattr(self.task, "name", ""), split)
        return stream if self.pool is None else WHOLE

    def episode(self, number: int, pooled: bool, split: str | None) -> Episode:
        """The episode that a slot with this ticket plays."""
        if not (pooled and self.pool):
            return self.task.episode(_NO_LUCK, Request(number, None, split))
        city = self.pool[number % len(self.pool)]
        return self.task.episode(_NO_LUCK, Request(city))._replace(seed=number)

    def numbers(self, slots: Records) -> Ints:
        """(slots,) the numbers of their episodes in the task."""
        pool, numbers = self.pool or range(1), slots["number"]
        return np.where(slots["pooled"], pool.start + numbers % len(pool), numbers)

    def serve(self, slots: Records, split: str | None = None) -> None:
        """Draw the episodes that are `wanted`."""
        for row in np.flatnonzero(slots["wanted"]).tolist():
            number, pooled = slots[["number", "pooled"]][row].item()
            if pooled:
                blanks, blank = self.supply.blanks, number % len(self.supply.blanks)
                if not blanks["running"][blank]:
                    episode = self.episode(number, True, None)
                    blanks[blank] = self._blank(episode, self._room(episode.market.users))[0]
            else:
                if row not in self._rooms:
                    self._rooms[row] = self._room(self.task.market.users)
                blanks, blank = self._blank(self.episode(number, False, split), self._rooms[row]), 0
            deal(slots, row, blanks, blank)

    def _room(self, users: int) -> int:
        """Where so many more users may be kept."""
        first, self._used = self._used, self._used + users
        if self._used > len(self.users):
            grown = np.empty(self._used * 3 // 2, USER)
            grown[:first] = self.users[:first]
            self.users = grown
        return first

    def _blank(self, episode: Episode, first: int) -> Records:
        """(1,) a slot at the start of an episode, whose users are kept from `first` on."""
        market = episode.market
        terms = market.begin(episode.seed, episode.region)
        view, blank = self.view_class(terms, _NO_LUCK), np.zeros(1, SLOT)
        users, sellers = self.users[first : first + market.users], market.sellers[view.order]
        users["number"], users["following"] = view.order, view.valuations[1:]
        for name in ("x", "y", "valuation"):
            users[name] = sellers[name]
        blank["running"], blank["first"], blank["book"] = True, first, market.books
        blank["count"], blank["threshold"] = market.true_count(), terms.threshold
        blank["standing"], blank["sight"] = view.standing, view.sight
        blank["standing"]["summed"], blank["stakes"] = SUMS[0] in view.names, stakes_of(terms)
        if isinstance(view, CityPointsView):
            blank["by_lots"], blank["queue"] = True, view.queue
        return blank
