"""Play one episode: through `env.step`, or by a faster route that makes the same purchases."""

from collections.abc import Iterator
from typing import Any

from geomarket_agents.agent import BatchAgent, advance
from geomarket_agents.oracle import Oracle
from geomarket_agents.sip import SIP, Search, learn, next_move
from geomarket_env.actions import BUYING, OPENING, Order
from geomarket_env.arrays import Records
from geomarket_env.compiled import compiled
from geomarket_env.envs.raw import GeoMarketEnv
from geomarket_env.ledger import sell
from geomarket_env.market import Market
from geomarket_env.observations import Observation
from geomarket_env.regions import Region
from geomarket_env.terms import Outcome


def play(agent: Any, env: Any, seed: int | None = None, region: Region | None = None) -> Outcome:
    """Play an episode of `GeoMarket-v0` as fast as the agent allows.

    The outcome is that of an `env.step` loop with the same seed and region. Wrappers are bypassed.
    """
    bare: GeoMarketEnv = env.unwrapped
    market = bare.market
    obs = start(agent, bare, seed, region)
    # An agent that overrides `act` has to be asked.
    if type(agent).act is BatchAgent.act:
        return market.close(_fill_orders(agent, market))[1]
    if type(agent).act is SIP.act and not market.has_own_rules:
        return market.close(_search(agent.search, market.sellers, market.books))[1]
    for _, info in steps(agent, bare, obs):  # noqa: B007
        pass
    return Outcome(**info)


def start(agent: Any, env: GeoMarketEnv, seed: int | None, region: Region | None) -> Observation:
    """Reset the environment and the agent. The Oracle alone is told the truth."""
    options = {"region": region, "reveal_truth": isinstance(agent, Oracle)}
    obs, info = env.reset(seed=seed, options=options)
    agent.reset(info, seed=seed)
    return obs


def steps(
    agent: Any, env: GeoMarketEnv, obs: Observation
) -> Iterator[tuple[Observation, dict[str, Any]]]:
    """The plain loop, yielding each step's observation and info."""
    done = False
    while not done:
        obs, _, terminated, truncated, info = env.step(agent.act(obs))
        done = terminated or truncated
        yield obs, info


def _fill_orders(agent: BatchAgent, market: Market) -> bool:
    """Run a strategy, and say whether it opens."""
    strategy = agent.strategy()
    move = advance(strategy, None)
    while isinstance(move, Order):
        sales = market.buy_many(move)
        if market.steps_left == 0:
            return False
        move = advance(strategy, sales)
    return move.kind == OPENING


@compiled
def _search(search: Search, sellers: Records, books: Records) -> bool:
    """Run SIP, and say whether it opens."""
    while books[0].steps_left > 0:
        kind, user, price = next_move(search)
        if kind != BUYING:
            return kind == OPENING
        learn(search, user, sell(sellers, books, user, price), None)
    return False
