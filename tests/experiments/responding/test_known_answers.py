"""The sellers' learning and the deviation gain, against answers that are known in closed form."""

import numpy as np
import pytest

from geomarket_agents import BatchAgent, BuyAll
from geomarket_env import OPEN, Population, buy_many, make_task
from geomarket_experiments import equilibrium

pytestmark = pytest.mark.slow
SELLERS = 5


class BuysTheCheapest(BatchAgent):
    """It takes one exact point from the cheapest seller, as in a first-price auction."""

    def strategy(self):
        user = self.terms.valuations.argmin()
        yield buy_many([user], [self.terms.valuations[user]])
        return OPEN


def uniform_valuations(points, rng):
    return rng.uniform(0, 1, len(points))


def auction(seeds=1000, **keywords):
    """Return the equilibrium of five sellers in one region, where the Oracle earns $1."""
    people = Population(np.full((SELLERS, 2), 500.0), (0, 0, 1000, 1000))
    market = {"data": people, "region_size": 1000, "threshold": 0, "margin": 1 / SELLERS}
    market["valuation_model"] = uniform_valuations
    return equilibrium(
        {"buyer": BuysTheCheapest}, grid=True, seeds=seeds, jobs=1, **market, **keywords
    )


@pytest.fixture(scope="module")
def first_price():
    return auction()


def test_sellers_learn_the_bids_of_a_first_price_auction(first_price):
    valuations = np.linspace(0.02, 0.98, 25)
    learned = first_price.strategies["buyer"]["grid"].mean_declarations(valuations)
    errors = np.abs(learned - (valuations + (1 - valuations) / SELLERS))
    # Honest declarations are 0.1 away on average, and up to 0.2.
    assert errors.mean() < 0.025
    assert errors.max() < 0.06


def test_the_buyer_pays_the_second_lowest_valuation_on_average(first_price):
    row = first_price.table.iloc[0]
    assert row["honest_score"] == pytest.approx(1 - 1 / (SELLERS + 1), abs=0.015)
    assert row["score"] == pytest.approx(1 - 2 / (SELLERS + 1), abs=0.025)
    assert row["sellers_surplus"] == pytest.approx(1 / (SELLERS + 1), abs=0.025)
    assert row["welfare"] == pytest.approx(row["honest_welfare"], abs=0.015)


@pytest.mark.parametrize("estimate", ["deviation_gain", "direct_gain"])
def test_the_gain_over_honest_bidders_is_the_known_one_and_learning_removes_it(
    first_price, estimate
):
    # Against honest rivals, valuation v earns at most (1 − v)ⁿ · (1 − 1/n)ⁿ⁻¹ / n.
    known = (1 - 1 / SELLERS) ** (SELLERS - 1) / (SELLERS + 1)
    row = first_price.table.iloc[0]
    assert row[f"honest_{estimate}"] == pytest.approx(known, rel=0.25)
    assert row[f"honest_{estimate}_low"] > known / 2
    assert row[f"{estimate}_high"] < known / 3


def test_under_posted_prices_honesty_shows_no_gain():
    found = auction(procurement="posted-price")
    row = found.table.iloc[0]
    assert found.strategies["buyer"]["grid"].is_honest
    assert row["score"] == row["honest_score"]
    assert row["sellers_surplus"] > 0.05
    assert row["honest_deviation_gain_low"] <= 0
    assert row["honest_direct_gain"] <= 0  # No seller can gain, in any episode.
    assert row["settled"]


def test_the_papers_rule_shows_a_gain_and_the_sellers_settle():
    found = equilibrium("tally", "exact", 250, split="validation", rounds=20, jobs=1)
    row = found.table.iloc[0]
    assert row["honest_deviation_gain_low"] > 0.01
    assert row["high"] < row["honest_score"]
    assert (row["settled"], row["exploited"]) == (True, False)


def test_a_buyer_who_ignores_price_is_exploited_up_to_the_limit():
    few = {"split": "validation", "rounds": 16, "round_episodes": 10, "jobs": 1}
    task = make_task("exact", margin=1e-3)
    low, high = (equilibrium(BuyAll, task, 20, limit=limit, **few) for limit in (30, 300))
    for found in (low, high):
        row = found.table.iloc[0]
        assert (row["settled"], row["verdict"]) == (False, "exploited without bound")
    assert high.table["score"].item() / low.table["score"].item() == pytest.approx(10, rel=0.3)
