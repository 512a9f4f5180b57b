"""Play one episode: through `env.step`, or by a faster route that makes the same purchases."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.batch import BatchAgent, checked
from geomarket_agents.sip.prefetch import prefetch
from geomarket_agents.sip.sip import SIP, Search, learn, next_move
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.sites import SitesEnv
from geomarket_env.market.ledger import sell, write_sale
from geomarket_env.market.market import Market
from geomarket_env.rules.actions import BUYING, CANCELLING, OPEN, OPENING
from geomarket_env.rules.choices import Choice
from geomarket_env.rules.observations import SALES, Observation
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Records
from geomarket_env.support.compiled import compiled

RECEIPTS = 4096  # A compiled loop hands over this many at a time.


def play(
    agent: Any,
    env: Any,
    seed: int | None = None,
    region: Region | None = None,
    split: str | None = None,
) -> Outcome:
    """Play an episode of `GeoMarket-v0` or `GeoMarketSites-v0` as fast as the agent allows.

    The outcome is that of an `env.step` loop with the same seed and region. Wrappers are bypassed,
    and so is a learner's view. With a task's `split`, the episode is sealed as in a benchmark: the
    seed is its number, and the agent is given another.
    """
    bare = env.unwrapped
    if not isinstance(bare, GeoMarketEnv):
        view, bare = bare, GeoMarketEnv(task=bare.task)
        bare.np_random = view.np_random
    obs, _ = start(agent, bare, seed, region, split)
    market = bare.market
    # An agent that overrides `act` has to be asked, and a viewer has to see each step.
    act = None if bare.render_mode else getattr(type(agent), "act", None)
    among_sites = isinstance(bare, SitesEnv)
    if act is BatchAgent.act:
        decision: Any = market.fill(checked(agent.strategy()))
        if decision is None or not (among_sites or isinstance(decision, Choice)):
            return market.close(decision == OPEN)[1]
        info = bare.step(decision)[-1]
    elif act is SIP.act and not market.has_own_rules and not among_sites:
        return market.close(_run_sip(agent.search, market))[1]
    else:
        ((_, info),) = deque(steps(agent, bare, obs), maxlen=1)
    return Outcome._make(info[name] for name in Outcome._fields)


def start(
    agent: Any, env: GeoMarketEnv, seed: int | None, region: Region | None, split: str | None = None
) -> tuple[Observation, Terms]:
    """Reset the environment and the agent. The Oracle alone is told the truth."""
    told = isinstance(agent, Oracle | SiteOracle)
    options = {"region": region, "split": split, "reveal_truth": told}
    obs, info = env.reset(seed=seed, options=options)
    terms = Terms.from_info(info)
    agent.reset(info, seed=seed if split is None else terms.sealed_seed())
    return obs, terms


def steps(
    agent: Any, env: GeoMarketEnv, obs: Observation
) -> Iterator[tuple[Observation, dict[str, Any]]]:
    """The plain loop, yielding each step's observation and info."""
    done = False
    while not done:
        obs, _, terminated, truncated, info = env.step(agent.act(obs))
        done = terminated or truncated
        yield obs, info


def _run_sip(search: Search, market: Market) -> bool:
    """Run SIP, and say whether it opens."""
    kind = BUYING
    while kind == BUYING:
        receipts = np.empty(0 if market.receipts is None else RECEIPTS, SALES)
        kind, written = _search(search, market.sellers, market.books, receipts)
        if market.receipts is not None:
            market.receipts.append(receipts[:written])
    return kind == OPENING


@compiled
def _search(search: Search, sellers: Records, books: Records, receipts: Records) -> tuple[int, int]:
    """Buy until SIP decides, or any `receipts` are full. Returns its move, and those written."""
    written = 0
    while books[0].steps_left > 0:
        if 0 < written == len(receipts):
            return BUYING, written
        kind, user, price = next_move(search)
        if kind != BUYING:
            return kind, written
        if search.plans[0].queued:  # The new head of the queue is most often bought next.
            head = search.queue[0].user
            prefetch(search.next_prices, head)
            for end in (head, head + 1):  # A record may lie across two cache lines.
                prefetch(sellers, end)
                prefetch(search.points, end)
        sale = sell(sellers, books, user, price)
        if len(receipts):
            write_sale(receipts[written], user, sale)
            written += 1
        learn(search, user, sale, None)
    return CANCELLING, written
