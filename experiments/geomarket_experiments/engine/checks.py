"""The checks by which every experiment refuses a bad request, before it does any work."""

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
GREATEST_SEED = 2**53  # Readers of JSON may round any greater whole number.
BYTES_PER_EPISODE = 600
"""One row takes this much memory while the table of results is put together."""
_MISSPELLING_SIMILARITY = 0.8


def check_request(
    agents: Mapping[str, Factory],
    episodes: int,
    remedy: str,
    keywords: Iterable[str] = (),
    known: Sequence[str] = (),
    rows: str = "episodes",
) -> None:
    """Raise an error for a misspelt setting, or for more work than can be done.

    Args:
        episodes: How many rows of results each agent is to give, usually one for each episode.
        remedy: What would make them fewer, in words that follow "use".
        keywords: The names of the settings given. Each must be `known`, or some agent's.
        rows: What the error message calls the rows.
    """
    for name in keywords:
        if name not in known and not any(_takes(agent, name, known) for agent in agents.values()):
            mistake = unknown("setting", name, known)
            raise GeoMarketError(f"no chosen agent takes {name!r}, nor the market: {mistake}")
    _check_size(episodes * len(agents), rows, remedy)


def _takes(factory: Factory, name: str, known: Sequence[str]) -> bool:
    """Return whether an agent takes the setting `name`.

    An agent that takes any keyword is not taken to want a misspelling of a `known` one.
    """
    if name in inspect.signature(factory).parameters:
        return True
    misspelt = difflib.get_close_matches(name, known, cutoff=_MISSPELLING_SIMILARITY)
    return not misspelt and name in settings_of(factory, {name: None})


def _check_size(count: int, rows: str, remedy: str) -> None:
    """Raise an error if `count` rows of results pass the limit, or cannot fit in memory."""
    if count > MAX_EPISODES:
        raise GeoMarketError(
            f"that is {count:,} {rows} and the limit is {MAX_EPISODES:,}; use {remedy}"
        )
    try:  # Asking for memory is instant, and better than finding none once the work is done.
        np.empty(count * BYTES_PER_EPISODE, np.uint8)
    except MemoryError:
        raise GeoMarketError(
            f"that is {count:,} {rows}, which need about "
            f"{count * BYTES_PER_EPISODE / 1e9:.1f} GB, more memory than there is; use {remedy}"
        ) from None


def seed_list(seeds: int | Iterable[int]) -> list[int]:
    """Return the seeds that the user means: 0 to `seeds` − 1 for a count, or else those listed."""
    if not isinstance(seeds, Iterable) or isinstance(seeds, str):
        check_number("seeds", seeds, at_least=1, at_most=MAX_SEEDS, whole=True)
        return list(range(int(seeds)))
    chosen = list(itertools.islice(seeds, MAX_SEEDS + 1))
    if len(chosen) > MAX_SEEDS:
        raise GeoMarketError(f"seeds lists more than the limit of {MAX_SEEDS:,}")
    for seed in chosen:
        check_number("each of seeds", seed, at_least=0, at_most=GREATEST_SEED, whole=True)
    if not chosen or len(set(chosen)) < len(chosen):
        raise GeoMarketError(f"seeds must be a count or a list of different seeds, not {chosen}")
    return [int(seed) for seed in chosen]
