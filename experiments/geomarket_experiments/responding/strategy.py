"""A mixed strategy that all sellers share, as a table that can be learned, stored and pickled.

A seller's *true valuation* is what their exact location is worth to them, in dollars. Their
*declaration* is the valuation that they tell the market.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from geomarket_env.support.arrays import Floats, Ints
from geomarket_env.support.errors import GeoMarketError

BINS = 96
"""Valuations and declarations are sorted into this many bins."""
# The first bin holds the cheapest thousandth of the sellers, and ends within these multiples of
# the mean valuation.
_FIRST_BIN_SHARE = 0.001
_FIRST_BIN_ENDS = (1e-4, 0.05)


def bin_edges(valuations: Floats, limit: float) -> Floats:
    """Return (BINS + 1,) edges in dollars, from 0 to `limit` times the mean of these valuations.

    Apart from the first, each bin is wider than the one before it by the same factor.
    """
    mean = float(valuations.mean())
    if mean == 0:
        raise GeoMarketError("every seller's valuation is 0, so there is no scale for declarations")
    least, most = (mean * multiple for multiple in _FIRST_BIN_ENDS)
    first = float(np.clip(np.quantile(valuations, _FIRST_BIN_SHARE), least, most))
    # The last bit of a NumPy sum or power can differ between processors. It would reach the
    # declarations and change the episodes, so the ends are rounded and the powers are Python's.
    first, last = float(f"{first:.3g}"), limit * float(f"{mean:.3g}")
    return np.array([0, *(first * (last / first) ** (k / (BINS - 1)) for k in range(BINS))])


@dataclass(frozen=True, eq=False)
class LearnedStrategy:
    """A learned strategy says what each seller declares. Give it to any market as `sellers=`.

    Each seller draws a bin to declare in, and takes the same relative position in that bin as
    their true valuation has in its own. So a seller who draws their own bin is exactly honest.
    A seller whose valuation lies above the last edge is honest too.

    Attributes:
        edges: (bins + 1,) the edges of the bins, in dollars. The last is the limit on declarations.
        probabilities: (bins, bins) for a true valuation in the row's bin, the probability of a
            declaration in the column's bin.
    """

    edges: Floats
    probabilities: Floats

    @classmethod
    def honest(cls, edges: Floats) -> Self:
        """Return the strategy under which every seller declares their true valuation."""
        return cls(edges, np.eye(len(edges) - 1))

    @property
    def is_honest(self) -> bool:
        """This is True if every seller always declares their true valuation."""
        return bool(np.all(self.probabilities.diagonal() == 1))

    def __call__(self, true_valuations: Floats, rng: np.random.Generator) -> Floats:
        """Return (users,) declarations in dollars, drawn for these (users,) true valuations."""
        valuations = np.asarray(true_valuations, np.float64)
        own, bins = self.bins_of(valuations), len(self.probabilities)
        # A seller in bin i draws a number from i to i + 1, which falls within row i of the flat
        # cumulative table. Subtracting the row's start leaves the column, the declared bin.
        entries = np.searchsorted(self._cumulative, own + rng.random(len(own)), side="right")
        declared_bins = np.minimum(entries - own * bins, bins - 1)
        return self._moved(valuations, own, declared_bins)

    def mean_declarations(self, true_valuations: Floats) -> Floats:
        """Return (users,) the geometric mean of what sellers with these valuations declare."""
        valuations = np.asarray(true_valuations, np.float64)[:, None]
        own = self.bins_of(valuations)
        choices = self._moved(valuations, own, np.arange(len(self.probabilities)))
        return np.asarray(np.prod(choices ** self.probabilities[own[:, 0]], axis=1))

    def bins_of(self, dollars: Floats) -> Ints:
        """Return the bin of each amount. One above the last edge counts as in the last bin."""
        return np.searchsorted(self.edges[1:-1], dollars, side="right")

    def mixed_with(self, probabilities: Floats, share: float) -> Self:
        """Return a mixture that follows other probabilities with the chance `share`.

        They are (bins, bins), or (bins,) if they are the same for every true valuation.
        """
        mixed = self.probabilities + share * (probabilities - self.probabilities)
        return type(self)(self.edges, mixed)

    def fingerprint(self) -> list[Any]:
        """Return all that decides the strategy's behaviour, for a results folder to record."""
        return [self.edges, self.probabilities]

    def __repr__(self) -> str:
        return f"LearnedStrategy({len(self.probabilities)} bins up to ${self.edges[-1]:,.6g})"

    def _moved(self, valuations: Floats, own_bins: Ints, declared_bins: Ints) -> Floats:
        """Return each valuation moved from its own bin to the same position in the declared one."""
        edges, widths = self.edges, np.diff(self.edges)
        positions = (valuations - edges[own_bins]) / widths[own_bins]
        moved = edges[declared_bins] + positions * widths[declared_bins]
        return np.where((declared_bins == own_bins) | (positions >= 1), valuations, moved)

    @cached_property
    def _cumulative(self) -> Floats:
        """These are (bins × bins,) the cumulative probabilities of each row i, with i added."""
        rows = np.cumsum(self.probabilities, axis=1)
        rows /= rows[:, -1:]
        return np.asarray((rows + np.arange(len(rows))[:, None]).ravel())
