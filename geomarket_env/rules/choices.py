"""The last action of `GeoMarketSites-v0`: opening a set of sites."""

import operator
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from geomarket_env.rules.actions import OPEN, OPENING, Prices
from geomarket_env.support.errors import GeoMarketError

NO_SITE = -1


class Choice(NamedTuple):
    """A choice is an `Action` with a fourth part, the numbers of the sites to open."""

    kind: int
    user: int
    price: float
    sites: tuple[int, ...]


def open_sites(sites: Iterable[int]) -> Choice:
    """Return the action that opens the sites with these numbers. To open none is to cancel."""
    return Choice(*OPEN, _numbers(sites))


def parse_choice(action: Any, sites: int, max_sites: int) -> tuple[Any, tuple[int, ...]]:
    """Return an action's first three parts, and the sites that it opens, sorted and once each."""
    try:
        kind, user, price, *rest = action
        opening, (entries,) = operator.index(kind) == OPENING, rest or [None]
    except (TypeError, ValueError):
        raise GeoMarketError(
            f"an action is buy(user, price), open_sites(numbers) or CANCEL, not {action!r}"
        ) from None
    if not opening:
        return (kind, user, price), ()
    if entries is None:
        raise GeoMarketError("OPEN does not say which sites to open: use open_sites(numbers)")
    chosen = tuple(sorted(set(_numbers(entries)) - {NO_SITE}))
    for site in chosen:
        if not 0 <= site < sites:
            raise GeoMarketError(f"unknown site {site}: sites are numbered 0 to {sites - 1}")
    if len(chosen) > max_sites:
        raise GeoMarketError(f"that opens {len(chosen)} sites, and max_sites is {max_sites}")
    return (kind, user, price), chosen


def _numbers(sites: Any) -> tuple[int, ...]:
    """Return site numbers as Python integers, or raise an error if they are anything else."""
    try:
        listed = list(sites)
        if not any(isinstance(site, bool | np.bool_) for site in listed):  # A mask is a mistake.
            return tuple(map(operator.index, listed))
    except TypeError:
        pass
    raise GeoMarketError(f"sites are opened by a list of their whole numbers, not {sites!r:.80}")


class SiteActions(spaces.Tuple):  # type: ignore[type-arg]
    """An action among sites is (kind, user, price, sites to open).

    The last part has `max_sites` entries, each a site's number or -1 for none, so every sample is a
    legal action. The space also contains the shorter forms that `padded` fills out.
    """

    def __init__(self, users: int, sites: int, max_sites: int) -> None:
        self.sites, self.max_sites = sites, max_sites
        entries = spaces.MultiDiscrete([sites + 1] * max_sites, start=[NO_SITE] * max_sites)
        super().__init__((spaces.Discrete(3), spaces.Discrete(users), Prices(), entries))

    def padded(self, action: Any) -> tuple[Any, ...]:
        """Return the action with its last part at full length, as a vector environment needs."""
        parts, chosen = parse_choice(action, self.sites, self.max_sites)
        return *parts, np.array(chosen + (NO_SITE,) * (self.max_sites - len(chosen)))

    def contains(self, x: Any) -> bool:
        try:
            return super().contains(self.padded(x))
        except GeoMarketError:
            return False
