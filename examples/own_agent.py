"""Score a buyer of your own beside the built-in ones.

From the command line: geomarket benchmark --agents examples/own_agent.py:Pollster,bayes
"""

import numpy as np

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, OPEN, Status, buy_many
from geomarket_experiments import benchmark


class Pollster(BatchAgent):
    """Buys one point from each of the cheapest users, and scales up the share that lies inside.

    It asks at most `sample` users, for a noise of `blur` times the region's side.
    """

    def __init__(self, sample=100, blur=0.1):
        self.sample, self.blur = sample, blur

    def strategy(self):
        terms = self.terms
        by_price = np.argsort(terms.valuations, kind="stable")  # The same on every processor.
        users = by_price[: min(self.sample, len(by_price) // 6)]
        sigmas = np.full(len(users), self.blur * terms.region.width)
        sales = yield buy_many(users, terms.offers_for(terms.valuations[users], sigmas))
        points = sales["point"][sales["status"] == Status.SOLD]
        share = terms.region.contains(points).sum() / max(len(points), 1)
        return OPEN if share * len(terms.valuations) > terms.threshold else CANCEL


if __name__ == "__main__":
    scores = benchmark([Pollster, "voi"], episodes=50, split="validation", jobs=1)
    print(scores.table["score"].unstack().round(2))
