"""Playing one episode with an agent, by the fastest route that makes the same purchases.

A buyer pays users for noisy copies of their locations, called *points*, to estimate how many are
inside a region. It then opens a restaurant there, or cancels.

There are four routes. The paper's algorithm SIP and the trained policy `sum-ppo` each run in a
compiled loop. A `BatchAgent` has each of its orders filled in one call. Any other agent goes
through `env.step`.

The compiled loops work on the market's hidden records: `sellers` has one for each user, and `books`
has one with the rules of sale and the totals. *Receipts* are a log of the sales, which a market
keeps only when asked to, as by the privacy audit.
"""

from collections import deque
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from geomarket_agents.baselines.oracle import Oracle
from geomarket_agents.batch import BatchAgent, checked
from geomarket_agents.learned.sum_networks import Networks, best_move, new_state
from geomarket_agents.learned.trained import PolicyAgent
from geomarket_agents.sip.sip import SIP, Search, learn, next_move
from geomarket_agents.sites.oracle import SiteOracle
from geomarket_env.belief.views import valuation_bins, view_state
from geomarket_env.belief.views.points import CityPointsView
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
from geomarket_env.support.arrays import Floats, Ints, Records
from geomarket_env.support.compiled import compiled
from geomarket_env.support.prefetch import prefetch

RECEIPTS = 4096  # SIP's compiled loop returns to Python each time that it has kept this many sales.
NO_DECISION = -1


def play(
    agent: Any,
    env: Any,
    seed: int | None = None,
    region: Region | None = None,
    split: str | None = None,
) -> Outcome:
    """Play an episode of `GeoMarket-v0` or `GeoMarketSites-v0`, and return its outcome.

    The outcome is that of an `env.step` loop with the same seed and region, but this is as fast as
    the agent allows. Wrappers are bypassed, and so is a learner's view.

    With a task's `split`, the episode is played as in a benchmark. The seed is then the episode's
    number, and the agent is given another, from which it cannot work the episode out.
    """
    raw_env = env.unwrapped
    if not isinstance(raw_env, GeoMarketEnv):
        raw_env = GeoMarketEnv(task=env.unwrapped.task)
        raw_env.np_random = env.unwrapped.np_random
    obs, _ = start(agent, raw_env, seed, region, split)
    market = raw_env.market
    # A faster route skips `act` and `step`. So it is not for an agent that overrides `act`, nor for
    # an environment that has to draw each step.
    act = None if raw_env.render_mode else getattr(type(agent), "act", None)
    among_sites = isinstance(raw_env, SitesEnv)
    can_compile = not market.has_python_rules and not among_sites

    if act is SIP.act and can_compile:
        return _outcome(market, opened=_run_sip(agent.search, market))
    if act is BatchAgent.act and can_compile and (networks := _sum_ppo_networks(agent)):
        return _outcome(market, opened=_run_sum_ppo(networks, agent, market))
    if act is BatchAgent.act:
        decision: Any = market.fill(checked(agent.strategy()))
        was_truncated = decision is None
        if was_truncated or not (among_sites or isinstance(decision, Choice)):
            return _outcome(market, opened=decision == OPEN)
        *_, info = raw_env.step(decision)  # Only the environment can check a choice of sites.
    else:
        last_step = deque(steps(agent, raw_env, obs), maxlen=1)
        _, info = last_step.pop()
    return Outcome._make(info[name] for name in Outcome._fields)


def start(
    agent: Any, env: GeoMarketEnv, seed: int | None, region: Region | None, split: str | None = None
) -> tuple[Observation, Terms]:
    """Reset the environment and the agent, and return the first observation and the terms.

    Only an Oracle is told the hidden count.
    """
    is_oracle = isinstance(agent, Oracle | SiteOracle)
    options = {"region": region, "split": split, "reveal_truth": is_oracle}
    obs, info = env.reset(seed=seed, options=options)
    terms = Terms.from_info(info)
    agent.reset(info, seed=seed if split is None else terms.sealed_seed())
    return obs, terms


def steps(
    agent: Any, env: GeoMarketEnv, obs: Observation
) -> Iterator[tuple[Observation, dict[str, Any]]]:
    """Play a started episode through `env.step`, and yield each step's observation and info."""
    done = False
    while not done:
        obs, _, terminated, truncated, info = env.step(agent.act(obs))
        done = terminated or truncated
        yield obs, info


def _outcome(market: Market, opened: bool) -> Outcome:
    """End the market's episode with this decision, and return its outcome."""
    _, outcome = market.close(opened)
    return outcome


def _run_sip(search: Search, market: Market) -> bool:
    """Make all of SIP's purchases in a market, and return whether it then opens."""
    kind = BUYING
    while kind == BUYING:
        receipts = np.empty(0 if market.receipts is None else RECEIPTS, SALES)
        kind, written = _sip_loop(search, market.sellers, market.books, receipts)
        if market.receipts is not None:
            market.receipts.append(receipts[:written])
    return kind == OPENING


@compiled
def _sip_loop(
    search: Search, sellers: Records, books: Records, receipts: Records
) -> tuple[int, int]:
    """Buy until SIP decides or `receipts` is full. With an empty `receipts`, no sale is kept.

    Returns the kind of SIP's next action, and the number of receipts written. An episode that runs
    out of steps counts as cancelled.
    """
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


def _sum_ppo_networks(agent: Any) -> Networks | None:
    """Return the networks of a `sum-ppo` agent in the city view, or None for any other agent.

    A subclass of `PolicyAgent` also gives None, because it may choose its moves in another way.
    """
    fits = type(agent) is PolicyAgent and isinstance(agent.view, CityPointsView)
    return getattr(agent.policy, "networks", None) if fits else None


def _run_sum_ppo(networks: Networks, agent: Any, market: Market) -> bool:
    """Make all the moves of `sum-ppo` in a market, and return whether it opens.

    The agent is left as if it had made each move itself.
    """
    view = agent.view
    moves, sales = np.empty(view.moves_left, np.int64), np.empty(view.moves_left, SALES)
    decision, offers = _sum_ppo_loop(
        networks,
        new_state(networks),
        view.records,
        view.order,
        view.valuations,
        len(view.names),
        market.sellers,
        market.books,
        moves,
        sales,
    )
    agent.moves = moves[:offers].tolist()
    if decision != NO_DECISION:
        agent.moves.append(decision)
    view.belief.update_many(sales[:offers])
    if market.receipts is not None:
        market.receipts.append(sales[:offers].copy())
    return decision == OPEN_MOVE


@compiled
def _sum_ppo_loop(
    networks: Networks,
    memory: NDArray[np.float32],
    views: Records,
    order: Ints,
    valuations: Floats,
    features: int,
    sellers: Records,
    books: Records,
    moves: Ints,
    sales: Records,
) -> tuple[int, int]:
    """Play until the policy decides, and write each buying move and its sale into those arrays.

    Returns the deciding move, or `NO_DECISION` if the moves or the steps ran out, and the number of
    offers made. `views`, `order` and `valuations` are the `PointsView`'s arrays, and `features` is
    the length of an observation.
    """
    view = views[0]
    observations = np.empty((1, features), np.float32)
    masks = np.empty((1, valuation_bins.MOVES), np.int8)
    observation, mask = observations[0], masks[0].view(np.bool_)
    for turn in range(len(moves)):
        view_state.write_features(view, observations, 0)
        view_state.write_mask(view, masks, 0)
        move = best_move(networks, observation, mask, memory, None)
        if move < FIRST_PURCHASE:
            return move, turn
        position, price = view_state.choose_offer(view, move, 0.0)
        user = order[position]
        sale = sell(sellers, books, user, price)
        moves[turn] = move
        write_sale(sales[turn], user, sale)
        if books[0].steps_left == 0:
            return NO_DECISION, turn + 1
        view_state.observe(view, sale, valuations[position + 1])
    return NO_DECISION, len(moves)
