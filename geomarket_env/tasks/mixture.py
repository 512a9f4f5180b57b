"""Several named tasks as one."""

from collections.abc import Sequence

import numpy as np

from geomarket_env.tasks.named import NamedTask
from geomarket_env.tasks.task import Episode, Request, Task


class Mixture(Task):
    """Several tasks that take turns: seed n plays episode n of task number `n % len(tasks)`.

    Its `market` is that of the task with the most users, so that it sets the spaces' sizes.
    """

    def __init__(self, tasks: Sequence[NamedTask]) -> None:
        self.tasks = tuple(tasks)
        self.market = max((task.market for task in tasks), key=lambda market: market.users)

    def episode(self, rng: np.random.Generator, request: Request) -> Episode:
        number = int(rng.integers(2**63)) if request.seed is None else request.seed
        task = self.tasks[number % 2**63 % len(self.tasks)]
        return task.episode(rng, request._replace(seed=number))
