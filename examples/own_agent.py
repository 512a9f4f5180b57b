"""Compare a buyer of your own with the built-in ones.

From the command line: geomarket compare --agents examples/own_agent.py:Pollster,sip-t,voi
"""

from geomarket_agents import BatchAgent
from geomarket_env import CANCEL, OPEN, Belief, buy_many
from geomarket_experiments import compare, summarize


class Pollster(BatchAgent):
    """Buys a rough point from a random sample, and scales up what it finds."""

    def __init__(self, sample=500):
        self.sample = sample

    def strategy(self):
        valuations = self.terms.valuations
        users = self.rng.permutation(len(valuations))[: self.sample]
        sales = yield buy_many(users, valuations[users] / 25)
        belief = Belief(self.terms)
        belief.update_many(sales)
        count = belief.expected_count * len(valuations) / len(users)
        return OPEN if count > self.terms.threshold else CANCEL


if __name__ == "__main__":
    episodes = compare([Pollster, "sip-t", "voi"], seeds=3)
    print(summarize(episodes)[["arp", "share_of_oracle", "recall", "mean_spend"]].round(2))
