"""What there is to show of an episode, kept in bounded memory."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from geomarket_env.belief.belief import Belief
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Floats, Records
from geomarket_env.support.words import dollars

MAX_DRAWN = 10_000
MAX_HISTORY = 400
TEXT_MAP = (15, 30)

Item = TypeVar("Item")


class Thinned(Generic[Item]):
    """This keeps at most `most` items, evenly spaced over a run of unknown length."""

    def __init__(self, most: int) -> None:
        self.items: list[Item] = []
        self._most, self._stride, self._ticks = most, 1, -1

    def due(self) -> bool:
        """Count a step, and say whether to `add` an item for it."""
        self._ticks += 1
        return self._ticks % self._stride == 0

    def add(self, item: Item) -> None:
        """Keep an item. If there are then too many, drop every other one."""
        self.items.append(item)
        if len(self.items) > self._most:
            self.items, self._stride = self.items[::2], 2 * self._stride


class Moment(NamedTuple):
    """A moment holds the estimated count and the dollars spent after one step."""

    step: int
    estimate: float
    spend: float


class Scene(NamedTuple):
    """A scene is what one frame shows. In a large city it has a sample of `MAX_DRAWN` users.

    Attributes:
        points: The bought users' rows of the belief.
        truth: (n, 2) true locations, on request or after the end.
    """

    terms: Terms
    points: Records
    history: list[Moment]
    outcome: Outcome | None
    truth: Floats | None

    def outlines(self) -> list[tuple[Floats, float]]:
        """Return closed (n, 2) rings around what may be opened, each with its line's width."""
        x0, y0, x1, y1 = self.terms.region
        return [(np.array([(x0, y0), (x1, y0), (x1, y1), (x0, y1), (x0, y0)]), 1.2)]

    def close_up(self) -> Region:
        """Return the part of the city that the second map shows."""
        region = self.terms.region
        return region.grown(max(region.width, region.height) / 2)

    def caption(self) -> str:
        """Return the line of text under the frame, and a second once the episode has ended."""
        step, estimate, spend = self.history[-1]
        text = (
            f"Step {step:,}: estimate {estimate:,.0f} against a threshold of "
            f"{self.terms.threshold:,g}, ${spend:,.2f} spent"
        )
        if (end := self.outcome) is not None:
            decision = "Opened" if end.opened else "Cancelled"
            text += (
                f"\n{decision}: {end.true_count:,} users were inside, profit {dollars(end.profit)}"
            )
        return text

    def text(self) -> str:
        """Return a map of the region and its neighbours in characters, above the caption."""
        rows, columns = TEXT_MAP
        region = self.terms.region
        canvas = np.full(TEXT_MAP, " ")
        canvas[rows // 3 : -rows // 3, columns // 3 : -columns // 3] = "·"
        bought = np.column_stack([self.points["x"], self.points["y"]])
        sharp = self.points["sigma"] <= region.width / 10
        for mark, points in (("~", bought[~sharp]), ("o", bought[sharp]), ("x", self.truth)):
            if points is not None:
                places = ((points - region[:2]) / (region.width, region.height) + 1) / 3
                column, row = (places[((places >= 0) & (places < 1)).all(1)] * (columns, rows)).T
                canvas[rows - 1 - row.astype(int), column.astype(int)] = mark
        edge = f"+{'-' * (columns // 3)}{'=' * (columns // 3)}{'-' * (columns // 3)}+"
        sides = ["#" if rows // 3 <= n < 2 * rows // 3 else "|" for n in range(rows)]
        lines = [f"{side}{''.join(line)}{side}" for side, line in zip(sides, canvas, strict=True)]
        key = "· region (between # and =)  o sharp point  ~ noisy point"
        key += "  x true location" * (self.truth is not None)
        return "\n".join([edge, *lines, edge, key, self.caption()]) + "\n"


class Watcher:
    """A watcher follows an episode from the buyer's side, and makes a `Scene` when asked.

    Attributes:
        own_estimate: Gives an agent's own estimate of the count, if it has one, to draw instead.
    """

    own_estimate: Callable[[], float | None] | None = None

    def __init__(self, terms: Terms, belief: Belief, truth: Floats, show_truth: bool) -> None:
        self.terms, self.belief = terms, belief
        self.outcome: Outcome | None = None
        self._stride = math.ceil(len(truth) / MAX_DRAWN)
        self._truth, self._show_truth = truth[:: self._stride], show_truth
        self._history: Thinned[Moment] = Thinned(MAX_HISTORY)
        self._now = Moment(0, 0.0, 0.0)

    def step(self, estimate: float, outcome: Outcome | None) -> None:
        """Record a step. The belief must already have been updated with it."""
        if self._history.due():
            self._history.add(self._now)
        if self.own_estimate and (own := self.own_estimate()) is not None:
            estimate = own
        spend = self.belief.spend if outcome is None else outcome.spend
        self._now, self.outcome = Moment(self._now.step + 1, estimate, spend), outcome

    def scene(self) -> Scene:
        """Return the scene of the episode as it stands now."""
        points = self.belief.points[:: self._stride]
        truth = self._truth if self._show_truth or self.outcome else None
        history = [*self._history.items, self._now]
        return Scene(self.terms, points[points["sigma"] < np.inf], history, self.outcome, truth)
