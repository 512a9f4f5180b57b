import functools
import itertools

import numpy as np
import pytest
from scipy import special

from geomarket_agents import make_agent, play
from geomarket_env import GeoMarketEnv, GeoMarketError, Population, Prior, Region, Settings
from geomarket_env.market.market import Market
from geomarket_env.tasks.task import Cells

VALUATIONS = np.array([0.9, 0.1, 2.5, 0.4, 1.4])
USERS, A, B = len(VALUATIONS), 1.2, 0.8
# The probability of each way that the users can be inside (1) or outside (0).
PLACEMENTS = {
    placement: special.beta(A + sum(placement), B + USERS - sum(placement)) / special.beta(A, B)
    for placement in itertools.product((0, 1), repeat=USERS)
}


def best_of_all_policies(settings):
    """Return the best expected profit, by trying every user next after every history."""

    @functools.cache
    def value(known):
        possible = {
            w: p for w, p in PLACEMENTS.items() if all(w[user] == seen for user, seen in known)
        }
        spent = sum(VALUATIONS[user] + settings.fee for user, _ in known)
        choices = [0, sum(p * settings.payoff(sum(w)) for w, p in possible.items())]
        for user in set(range(USERS)) - {user for user, _ in known}:
            if spent + (cost := VALUATIONS[user] + settings.fee) <= (settings.budget or np.inf):
                onward = sum(value(known | {(user, seen)}) for seen in (0, 1))
                choices.append(onward - cost * sum(possible.values()))
        return max(choices)

    return value(frozenset())


@pytest.mark.parametrize("changes", [{}, {"margin": 3}, {"fee": 0.3}, {"budget": 1}])
def test_no_policy_earns_more_in_a_tiny_village(changes):
    settings = Settings(**{"reserve": 1, "margin": 20, "threshold": 2.6, **changes})
    prior, agent, earned = Prior.of(USERS, USERS * A / (A + B), A + B), make_agent("optimal"), 0
    for placement, chance in PLACEMENTS.items():
        points = [(1 if inside else 3, 1) for inside in placement]
        market = Market(Population(points, (0, 0, 4, 2), valuations=VALUATIONS), settings, prior)
        env = GeoMarketEnv(task=Cells(market))
        earned += chance * play(agent, env, 0, Region(0, 0, 2, 2)).profit
    assert earned == pytest.approx(best_of_all_policies(settings)) == agent.value


@pytest.mark.parametrize(
    ("keywords", "lacking"),
    [
        ({"reserve": 1}, "a task's prior"),
        ({"task": "dear"}, "reserve=1"),
        ({"task": "tied", "reserve": 1}, "do not depend on place"),
        ({"task": "exact", "private": True}, "public valuations"),
    ],
)
def test_it_refuses_other_markets(keywords, lacking):
    with pytest.raises(GeoMarketError, match=f"optimal plays only .*{lacking}"):
        play(make_agent("optimal"), GeoMarketEnv(**keywords), 0)
