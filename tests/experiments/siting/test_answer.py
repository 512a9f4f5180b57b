"""The answer and its report, in a street whose figures can be checked by hand."""

import html
import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

from geomarket_agents import Scout, SiteAgent
from geomarket_env import Population, Sites, buy_many, open_sites, synthetic_city
from geomarket_env.populations.projection import Projection
from geomarket_env.rules.catchments import Circle
from geomarket_experiments import choose_sites
from geomarket_experiments.reports.style import style
from geomarket_experiments.siting import tables, wording
from geomarket_experiments.siting.site_map import site_map

HOMES = {0: 50, 1000: 30, 2000: 20, 5000: 25, 8000: 40}
SHOPS = {"Mill": 500, "Quay": 1500, "Park": 5000, "Hill": 8000}


def street(projection=None, **more):
    """Return the keywords of `choose_sites` for four shops along a street.

    Mill reaches 80 people and Quay 50, of whom they share 30. Park has 25, and Hill 40.
    """
    costs = more.pop("costs", [100, 250, None, 50])
    homes = np.repeat([(x, 0) for x in HOMES], list(HOMES.values()), axis=0)
    people = Population(homes, (-1000, -1000, 9000, 1000), "street", projection=projection)
    shops = [Circle(x, 0, 600) for x in SHOPS.values()]
    sites = Sites(shops, more.pop("names", SHOPS), ["A note."], costs, **more)
    return {"data": people, "sites": sites, "margin": 10, "threshold": 15, "jobs": 1}


def opening(*sites):
    """Return a class of agent that spends $4 on data, and then opens these sites."""

    class Fixed(SiteAgent):
        def strategy(self):
            yield buy_many([0, 1], [2.0, 2.0])
            return open_sites(sites)

    return Fixed


def test_the_oracle_heeds_costs_and_stores_and_the_answer_adds_up():
    found = choose_sites("oracle", 1, **street(), existing=Sites([Circle(8000, 0, 100)]))
    assert wording.verdict(found) == (
        "Open Mill and Park: they cover 105 more of the 165 people, for a profit of $800 with no "
        "data bought. On the true locations no other choice earns more."
    )
    assumed = wording.assumptions(found)
    assert "margin of $10 for each person covered and a fixed cost of $50 to $250" in assumed
    assert "The 40 people covered by 1 existing store" in assumed
    assert tables.sites(found)[1:] == [
        ["Mill", "Open", "80", "80", "100", "700", "", ""],
        ["Park", "Open", "25", "25", "150", "100", "", ""],
        ["Total", "", "", "105", "250", "800", "", ""],
        ["Quay", "Runner-up", "50", "20", "250", "-50", "Park", "-150"],
        ["Hill", "Runner-up", "0", "0", "50", "-50", "Park", "-150"],
    ]
    assert found.answer.curve == [80, 105, 125, 125]
    assert found.answer.curve_profit == [700, 800, 750, 700]
    assert "peaks at 2 sites" in wording.where_it_stops(found)


@pytest.mark.parametrize("agent", ["oracle", "one-shot", "scout"])
def test_a_site_that_costs_nothing_is_not_given_the_markets_cost(agent):
    # At the market's fixed cost of $900 no site pays, so only a free one can be worth opening.
    market = street(costs=[None, None, 0, None]) | {"threshold": 90, "trust": 0.01}
    found = choose_sites(agent, 1, **market)
    assert found.answer.sites == [2]
    assert found.answer.profit + found.answer.spend == pytest.approx(250)
    assert found.candidates["fixed_cost"].tolist() == [900, 900, 0, 900]
    assert tables.sites(found)[1][:6] == ["Park", "Open", "25", "25", "0", "250"]
    assert "a fixed cost of $0 to $900 by site" in wording.assumptions(found)


def test_a_cost_of_zero_makes_a_different_experiment_from_no_cost():
    free, unpriced = (street(costs=[None, None, cost, None])["sites"] for cost in (0, None))
    assert free.digest() != unpriced.digest()


@pytest.mark.slow
@pytest.mark.parametrize(("max_epsilon", "has_range"), [(0.1, False), (1, True)])
def test_no_range_is_given_where_the_points_are_too_noisy_for_one(max_epsilon, has_range):
    city = synthetic_city(401, users=1500)
    market = {"data": city, "sites": city.points[:10], "radius": 2000, "threshold": 25}
    found = choose_sites("scout", 1, max_sites=3, max_epsilon=max_epsilon, jobs=1, **market)
    assert found.answer.sites
    assert (found.answer.believed is not None) == has_range
    intervals = found.candidates[["low:scout", "high:scout", "adds_low", "adds_high"]]
    assert (intervals.notna() == has_range).all(axis=None)
    assert (tables.RANGE in tables.sites(found)[0]) == has_range
    assert any("too blurred" in warning for warning in found.warnings) != has_range


def test_the_answer_is_the_first_buyers_and_a_better_choice_is_owned_up_to():
    agents = {"oracle": "oracle", "poor": opening(1, 3), "good": opening(0, 3)}
    found = choose_sites(agents, 3, **street(), max_sites=2)
    assert wording.verdict(found) == (
        "On the data bought, open Hill and Quay: they cover 90 of the 165 people, for a profit of "
        "$596 after $4 spent on data. On the true locations the best choice, with Mill in place of "
        "Quay, earns $450 more; all 3 simulated purchases gave this answer."
    )
    assert "from 2 to 4, more than may open, would cover 75 more" in wording.where_it_stops(found)
    assert "break even at a margin of $3.38" in wording.certainty(found)[-1]
    answer = json.loads(tables.as_json(found))["answer"]
    assert (answer["sites"], answer["best_sites"], answer["believed"]) == ([3, 1], [0, 3], None)


def test_repeats_that_differ_are_told_by_their_profit_and_by_what_they_share():
    class Wavering(opening()):
        def reset(self, info, seed=None):
            self.second = next(seconds)
            super().reset(info, seed)

        def strategy(self):
            yield from super().strategy()
            return open_sites([0, self.second])

    seconds = itertools.cycle([3, 2])
    found = choose_sites([Wavering], 2, **street())
    assert wording.verdict(found).endswith("purchases, profit ran from $796 to $1,046.")
    assert "1 of these sites opened every time" in " ".join(wording.certainty(found))


def test_notes_that_may_change_the_answer_are_cautions():
    people = pd.DataFrame({"lat": 48.85, "lon": [2.35, 2.36], "population": [20, 30]})
    sites = pd.DataFrame({"name": ["Near", "Far"], "lat": [48.85, 9], "lon": 2.35, "rent": 5})
    found = choose_sites("oracle", 1, data=people, sites=sites, radius=500, jobs=1)
    weight, cost, far = wording.cautions(found)
    assert "'population'" in weight and "'rent'" in cost and "'Far'" in far


def test_sites_that_share_a_name_or_have_none_are_told_apart():
    found = choose_sites("oracle", 1, **street(names=["Deli", "Deli", "7", " "]))
    assert wording.names(found) == ["Deli #0", "Deli #1", "Site 7", "Site"]


@pytest.mark.slow
def test_what_the_buyer_believed_is_its_own_and_not_the_truth():
    class Hopeful(Scout):
        def worlds(self):
            patches = self.sites.patches([(1000, 0), (8000, 0)])
            return patches.cover, np.outer(np.arange(101), patches.users)

        def strategy(self):
            yield from super().strategy()
            return open_sites([0, 1])

    found = choose_sites([Hopeful], 1, **street())
    assert (found.answer.covered, found.answer.believed) == (100, pytest.approx([5, 95], abs=1))
    assert found.candidates["adds_high"].tolist() == pytest.approx([95, 0, 0, 95], abs=1)
    assert "The true 100 lies outside" in " ".join(wording.certainty(found))


@pytest.mark.slow
def test_an_agent_that_does_not_repeat_itself_is_given_no_estimates():
    turns = itertools.count()

    class Fickle(Scout):
        def strategy(self):
            yield from super().strategy()
            return open_sites([next(turns)])

    found = choose_sites([Fickle], 1, **street())
    assert found.candidates["estimate:Fickle"].isna().all()
    assert found.answer.believed is None
    assert "did not repeat its first episode" in found.warnings[0]


@pytest.mark.slow
def test_the_folder_has_degrees_the_inputs_columns_as_text_and_the_answer_first(tmp_path):
    columns = {"zip": ["007", "", "-5", "NA"], "name": ["=1+1", "b", "c", "d"], "@x": "abcd"}
    choose_sites("oracle", 1, **street(Projection(10, 60), columns=columns), out=tmp_path)
    table = pd.read_csv(tmp_path / "sites.csv", dtype=str, keep_default_na=False)
    assert table.columns[:5].tolist() == ["site", "name", "x", "y", "true_count"]
    hill = table.loc[3, ["latitude", "longitude", "radius", "fixed_cost"]].astype(float)
    assert hill.tolist() == pytest.approx([60, 10.14389, 600, 50])
    assert table["zip"].tolist() == columns["zip"]
    assert table.loc[0, ["name", "input:name", "'@x"]].tolist() == ["Mill", "'=1+1", "a"]
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    assert page.index("Open Mill, Hill and Park") < page.index("<h2>") < page.index("A note.")
    assert re.findall("<h2>(.*)</h2>", page)[-1] == "Comparing agents"


@pytest.mark.slow
def test_a_choice_of_nothing_is_reported_too(tmp_path):
    found = choose_sites([opening()], 1, **street(), out=tmp_path)
    assert "open no site, after $4 spent on data" in (tmp_path / "report.html").read_text("utf-8")
    assert "adding Mill, Park and Hill, earns $1,150 more" in wording.verdict(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("place", "units"),
    [(None, set()), ((179.97, -17), {"E", "W"}), ((0, 90, "stereographic"), set())],
)
def test_the_map_is_in_degrees_where_it_can_be_and_names_the_sites(place, units):
    market = street(place and Projection(*place), names=["Mill Road Retail Park", *"BCD"])
    found = choose_sites("oracle", 1, **market)
    (axes,) = style(site_map)(found, market["sites"], market["data"]).axes
    ticks = [tick.get_text() for tick in axes.get_xticklabels()]
    assert {tick[-1] for tick in ticks if "°" in tick} == units
    assert np.ptp(axes.get_xlim()) < (1 if units else 20)
    assert {text.get_text() for text in axes.texts} >= {"Mill Road Retail\nPark", *"BCD"}
