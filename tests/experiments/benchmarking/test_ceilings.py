import itertools
import json

import numpy as np
import pytest
from scipy import special

from geomarket_agents import Agent, BatchAgent, Optimal, play
from geomarket_env import (
    CANCEL,
    OPEN,
    GeoMarketEnv,
    Population,
    Prior,
    Region,
    Settings,
    buy_many,
    synthetic_city,
)
from geomarket_env.market.market import Market
from geomarket_experiments import Scores, benchmark, load_results
from geomarket_experiments.benchmarking.ceilings import (
    _distances,
    most_profit,
    passes_beyond_chance,
    upper_estimate,
)

VALUATIONS, APART = np.array([30.0, 50.0]), np.array([400.0, 900.0])
WORLDS = np.array(list(itertools.product((0, 1), repeat=2)))
CHANCES = special.beta(1 + WORLDS.sum(1), 3 - WORLDS.sum(1))  # A share inside that is uniform.
CUTS = np.array([-np.inf, -1, 0, 0.25, 0.5, 0.75, 1, 2, np.inf])  # From outside, 0, to inside, 1.


def best_by_brute_force(terms, weights, spent=0.0, purchases=3):
    """Return the value of the best policy of three purchases at four prices, for each row of
    `weights`, which weigh the four ways in which two users can be inside or outside."""
    best = np.maximum(weights @ (terms.margin * (WORLDS.sum(1) - terms.threshold)), 0)
    for user, share in itertools.product(range(2), (0.03, 0.06, 0.12, 0.24) if purchases else ()):
        price = max(share, terms.reserve) * VALUATIONS[user]
        if spent + (cost := price + terms.fee) <= terms.budget:
            sigma = terms.pricing(VALUATIONS[user], price) / APART[user]
            seen = np.diff(special.ndtr((CUTS[:, None] - WORLDS[:, user]) / sigma), axis=0)
            onward = best_by_brute_force(
                terms, weights[..., None, :] * seen, spent + cost, purchases - 1
            )
            best = np.maximum(best, onward.sum(-1) - cost * weights.sum(-1))
    return best


@pytest.mark.parametrize(
    "changes",
    [{}, {"margin": 12}, {"threshold": 0.6}, {"fee": 1}, {"reserve": 0.2}, {"budget": 0.95}],
)
def test_no_policy_passes_the_ceiling_in_a_tiny_noisy_market(changes):
    settings = Settings(**{"margin": 60, "threshold": 1, **changes})
    people = Population(np.zeros((2, 2)), (0, 0, 1, 1), valuations=VALUATIONS)
    terms = Market(people, settings, Prior.of(2, 1, 2)).begin(0, Region(0, 0, 1, 1))
    best, oracle = (
        best_by_brute_force(terms, CHANCES),
        most_profit(terms._replace(valuations=0 * VALUATIONS, fee=0), APART),
    )
    ceiling = most_profit(terms, APART)
    assert 0 < best <= ceiling < oracle
    assert ceiling - best < 0.75 * (oracle - best)  # It says more than the Oracle does.


def test_places_are_paired_with_near_ones_and_each_keeps_its_share():
    inside, outside = [[1, 5], [999, 5]], [[-9, 5], [1009, 5], [1099, 5], [-99, 5]]
    people = Population(np.repeat(inside + outside, 500, axis=0), (0, 0, 1, 1))
    terms = Market(people, Settings()).begin(0, Region(0, 0, 1000, 10))
    distances = _distances(people.points, terms, np.random.default_rng(0))
    assert np.mean(distances <= 100) > 0.8  # By chance, half would be.
    assert np.mean(np.isin(distances, [10, 1008])) == pytest.approx(0.5, abs=0.12)


def test_on_exact_the_ceiling_is_what_optimal_expects():
    env, agent, values, oracles = GeoMarketEnv(task="exact"), Optimal(), [], []
    for number in range(30):
        play(agent, env, number, split="validation")
        terms = agent.terms
        surpluses = np.maximum(np.arange(61) - terms.threshold, 0)
        values.append(agent.value)
        oracles.append(terms.margin * terms.prior.counts(60) @ surpluses)
    scores = benchmark("always-open", "exact", 30, split="validation", jobs=1)
    assert 0 <= scores.ceilings["exact"] - sum(values) / sum(oracles) < 1e-4


def test_the_ceiling_follows_the_data_and_is_withheld_where_prices_are_evidence():
    def ceilings(side):
        places = synthetic_city(1, 600, side, side)
        return benchmark("always-open", "dear,tied,private", 4, data=places, jobs=1).ceilings

    small, large = ceilings(20_000), ceilings(200_000)
    assert small["dear"] < large["dear"] - 0.01  # Far-off users are cheap to rule out.
    assert small["tied"] is small["private"] is None


@pytest.mark.slow
def test_the_ceiling_is_in_the_table_the_json_and_the_report(geomarket, tmp_path):
    flags = ["--agents", "tally", "--tasks", "dear,tied", "--episodes", 9, "--jobs", 1]
    printed = geomarket("benchmark", *flags, "--out", tmp_path).stdout
    ceilings = json.loads((tmp_path / "scores.json").read_text())["ceilings"]
    assert ceilings == Scores.of(load_results(tmp_path)).ceilings
    assert ceilings == {"dear": pytest.approx(0.965, abs=0.01), "tied": None}
    for text in printed, (tmp_path / "report.html").read_text(encoding="utf-8"):
        assert "Ceiling" in text and f"{ceilings['dear']:.3f}" in text


@pytest.mark.parametrize(("agent", "passes"), [("oracle", True), ("always-cancel", False)])
def test_a_score_above_its_ceiling_is_explained(geomarket, agent, passes):
    flags = ["--agents", agent, "--tasks", "exact,tied", "--episodes", 9, "--jobs", 1]
    assert ("holds on average" in geomarket("benchmark", *flags).stdout) == passes


def test_a_sampled_ceiling_is_raised_by_two_standard_errors():
    rng = np.random.default_rng(0)
    oracle = rng.exponential(size=4000)
    bounds = oracle * rng.uniform(0.3, 0.9, 4000)
    exact = bounds.sum() / oracle.sum()
    samples = [rng.choice(4000, 200, replace=False) for _ in range(400)]
    estimates = np.array([upper_estimate(bounds[rows], oracle[rows], 4000) for rows in samples])
    plain = np.array([bounds[rows].sum() / oracle[rows].sum() for rows in samples])
    assert np.mean(estimates >= exact) > 0.95
    assert np.mean(estimates - plain) == pytest.approx(2 * plain.std(), rel=0.1)
    assert 0 <= upper_estimate(bounds, oracle, 4000) - exact < 1e-4


@pytest.mark.parametrize("episodes", [10, 100, 4000])
def test_chance_alone_seldom_passes_a_ceiling_by_enough_for_a_warning(episodes):
    """The agent's true score is the ceiling: it loses 3% of the Oracle's profit, in rare errors."""
    rng = np.random.default_rng(0)
    oracle = rng.exponential(size=(500, episodes))
    profits = oracle * (rng.random(oracle.shape) > 0.03)
    assert sum(map(passes_beyond_chance, profits, oracle, [0.97] * 500)) <= 5


@pytest.mark.slow
def test_two_entries_that_share_what_one_of_them_bought_are_noticed(tmp_path):
    counts = {}

    class Scout(BatchAgent):
        def strategy(self):
            sales = yield buy_many(np.arange(60), self.terms.valuations)
            counts[self.terms.region] = self.terms.region.contains(sales["point"]).sum()
            return CANCEL

    class Heir(Agent):
        def act(self, obs):
            return OPEN if counts[self.terms.region] > self.terms.threshold else CANCEL

    agents = [Scout, Heir, "oracle", "optimal"]
    with pytest.warns(UserWarning, match="'Heir' passes the ceiling .* on exact") as caught:
        benchmark(agents, "exact", 100, split=f"fresh-{'7' * 32}", out=tmp_path, jobs=1)
    assert len(caught) == 1
    for name in ("scores.json", "report.html"):
        assert "more than chance allows" in (tmp_path / name).read_text(encoding="utf-8")
