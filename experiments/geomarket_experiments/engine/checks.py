"""What every experiment refuses before it does any work."""

import difflib
import inspect
import itertools
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from geomarket_agents.registry import Factory, settings_of
from geomarket_env.support.errors import GeoMarketError, check_number, unknown

DEFAULT_SEEDS = 5
MAX_EPISODES = 50_000_000
MAX_SEEDS = 1_000_000
BYTES_PER_EPISODE = 600
"""A row's memory while the table of results is put together."""


def check_request(
    agents: Mapping[str, Factory],
    episodes: int,
    remedy: str,
    keywords: Iterable[str] = (),
    known: Sequence[str] = (),
) -> None:
    """Refuse a misspelt setting, or too much work.

    Args:
        episodes: Those that each agent is to play.
        remedy: What makes them fewer, in words that follow "use".
        keywords: The names of the settings given. Each must be `known`, or some agent's.
    """
    for name in keywords:
        if name not in known and not any(_takes(agent, name, known) for agent in agents.values()):
            mistake = unknown("setting", name, known)
            raise GeoMarketError(f"no chosen agent takes {name!r}, nor the market: {mistake}")
    _check_episodes(episodes * len(agents), remedy)


def _takes(factory: Factory, name: str, known: Sequence[str]) -> bool:
    """An agent that takes any keyword must not swallow a misspelling of a `known` one."""
    if name in inspect.signature(factory).parameters:
        return True
    misspelt = difflib.get_close_matches(name, known, cutoff=0.8)
    return not misspelt and name in settings_of(factory, {name: None})


def _check_episodes(episodes: int, remedy: str) -> None:
    if episodes > MAX_EPISODES:
        raise GeoMarketError(
            f"that is {episodes:,} episodes and the limit is {MAX_EPISODES:,}; use {remedy}"
        )
    try:  # Asking for memory is instant, and better than finding none once the work is done.
        np.empty(episodes * BYTES_PER_EPISODE, np.uint8)
    except MemoryError:
        raise GeoMarketError(
            f"that is {episodes:,} episodes, which need about "
            f"{episodes * BYTES_PER_EPISODE / 1e9:.1f} GB, more memory than there is; use {remedy}"
        ) from None


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    """The seeds that a count or a list stands for."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        check_number("seeds", seeds, at_least=1, at_most=MAX_SEEDS, whole=True)
        return list(range(int(seeds)))
    chosen = list(itertools.islice(seeds, MAX_SEEDS + 1))
    if len(chosen) > MAX_SEEDS:
        raise GeoMarketError(f"seeds lists more than the limit of {MAX_SEEDS:,}")
    for seed in chosen:
        check_number("each of seeds", seed, at_least=0, at_most=2**53, whole=True)
    if not chosen or len(set(chosen)) < len(chosen):
        raise GeoMarketError(f"seeds must be a count or a list of different seeds, not {chosen}")
    return [int(seed) for seed in chosen]
