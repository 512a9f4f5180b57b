"""Choose 3 of the built-in city's candidate sites, with a buyer of your own beside the others.

From the command line: geomarket sites --max-sites 3 --agents examples/choose_sites.py:Fullest,scout
"""

from geomarket_agents import SiteAgent
from geomarket_env import Status, buy_many, open_sites, site_chances
from geomarket_experiments import choose_sites


class Fullest(SiteAgent):
    """A buyer that takes a noisy point of everyone, then adds the best site while one pays."""

    def strategy(self):
        valuations = self.terms.valuations
        sales = yield buy_many(range(len(valuations)), valuations / 20)
        sales = sales[sales["status"] == Status.SOLD]  # An offer that was refused has no point.
        # (users, sites) the chance that each user is in each site's catchment.
        chances = site_chances(self.sites, sales["point"], sales["sigma"])
        users_per_seller = len(valuations) / max(len(sales), 1)
        chosen = []
        while len(chosen) < self.max_sites:
            gains = users_per_seller * chances.sum(axis=0) - self.thresholds
            if gains.max() <= 0:
                break
            best = gains.argmax()
            chosen.append(best)
            chances = (chances - chances[:, [best]]).clip(0)  # A user counts once.
        return open_sites(chosen)


if __name__ == "__main__":
    found = choose_sites([Fullest, "oracle", "scout", "one-shot"], seeds=2, max_sites=3, jobs=1)
    print(found.summary[["profit", "regret", "mean_spend", "mean_covered"]].round())
    # The answer is that of the first agent listed, unless that is the Oracle.
    print(found.candidates.loc[found.answer.sites, ["name", "true_count", "adds", "adds_profit"]])
