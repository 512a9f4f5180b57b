"""Play one episode: through `env.step`, or by a faster route that makes the same purchases."""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.batch import BatchAgent, checked
from geomarket_agents.learned.sum_networks import Networks, best_move, new_state
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.sip.sip import SIP, Search, learn, next_move
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_env.belief.views import valuation_bins as lots
from geomarket_env.belief.views.city import CityPointsView
from geomarket_env.belief.views.view import FIRST_PURCHASE, OPEN_MOVE
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.envs.site_choice import SitesEnv
from geomarket_env.market.ledger import sell, write_sale
from geomarket_env.market.market import Market
from geomarket_env.rules.actions import BUYING, CANCELLING, OPEN, OPENING
from geomarket_env.rules.choices import Choice
from geomarket_env.rules.observations import SALES, Observation
from geomarket_env.rules.regions import Region
from geomarket_env.rules.terms import Outcome, Terms
from geomarket_env.support.arrays import Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.prefetch import prefetch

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
    compiles = not market.has_python_rules and not among_sites
    if act is BatchAgent.act and compiles and (networks := _networks_of(agent)):
        return market.close(_run_networks(networks, agent, market))[1]
    if act is BatchAgent.act:
        decision: Any = market.fill(checked(agent.strategy()))
        if decision is None or not (among_sites or isinstance(decision, Choice)):
            return market.close(decision == OPEN)[1]
        info = bare.step(decision)[-1]
    elif act is SIP.act and compiles:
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


def _networks_of(agent: Any) -> Networks | None:
    """The networks of a `sum-ppo` in the city view, unless a subclass may play them otherwise."""
    fits = type(agent) is PolicyAgent and isinstance(agent.view, CityPointsView)
    return getattr(agent.policy, "networks", None) if fits else None


def _run_networks(networks: Networks, agent: Any, market: Market) -> bool:
    """Run `sum-ppo`, and say whether it opens. The agent ends as if it had made each move."""
    view = agent.view
    moves, sales = np.empty(view.moves_left, np.int64), np.empty(view.moves_left, SALES)
    shown = view.features()[None, :], view.mask()[None, :], new_state(networks)
    queue = *view.records, view.valuations, view.order
    last, bought = _follow(networks, shown, queue, market.sellers, market.books, moves, sales)
    agent.moves = moves[: bought + (last >= 0)].tolist()
    view.belief.update_many(sales[:bought])
    if market.receipts is not None:
        market.receipts.append(sales[:bought].copy())
    return last == OPEN_MOVE


@compiled
def _follow(
    networks: Networks,
    shown: Any,
    view: Any,
    sellers: Records,
    books: Records,
    moves: Ints,
    sales: Any,
) -> tuple[int, int]:
    """Returns the decision, or -1 if the moves or the steps run out, and the number of offers."""
    (obs, mask, state), (sight, standing, queue, valuations, order), user = shown, view, 0
    for turn in range(len(moves)):
        moves[turn] = move = best_move(networks, obs[0], mask[0], state, None)
        if move < FIRST_PURCHASE:
            return move, turn
        place, price = lots.offer(sight, standing, queue, move, valuations)
        user = user if place == lots.LAST_USER else order[place]
        sale = sell(sellers, books, user, price)
        write_sale(sales[turn], user, sale)
        if books[0].steps_left == 0:
            return -1, turn + 1
        lots.see(sight, standing, queue, place != lots.LAST_USER, sale)
        lots.write_features(sight, standing, queue, obs, 0)
        lots.write_mask(sight, standing, queue, mask, 0)
    return -1, len(moves)
