"""A procurement rule of your own: a uniform-price auction, beside the paper's pay-as-bid.

The cheapest quarter of the sellers win, and all are offered at the lowest losing declaration. So a
winner's own declaration does not set their rate, and overstating can only lose them the sale.

    python examples/uniform_price_auction.py [--full]
"""

import argparse

import numpy as np

from geomarket_env import make_task
from geomarket_experiments import equilibrium

WINNING_SHARE = 0.25


def uniform_price(declared, rng):
    """Return each user's rate in dollars, and whether they won and so will sell at it."""
    cheapest_first = np.lexsort((rng.random(len(declared)), declared))
    winners = int(WINNING_SHARE * len(declared))
    clearing_rate = declared[cheapest_first[winners]]
    wins = np.zeros(len(declared), bool)
    wins[cheapest_first[:winners]] = True
    # The losers are shown at twice the winners' rate, so a buyer can tell whom to ask without
    # learning each one's declaration.
    return np.where(wins, clearing_rate, 2 * clearing_rate), wins


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="run long enough to settle")
    quick = {"episodes": 50, "rounds": 8, "round_episodes": 15}
    size = {} if parser.parse_args().full else quick

    auction = make_task("exact", name="uniform-price", procurement=uniform_price)
    bidding = make_task("exact", name="pay-as-bid")
    found = equilibrium("tally", [bidding, auction], jobs=1, **size)
    shown = ["honest_score", "score", "honest_deviation_gain", "sellers_surplus", "verdict"]
    print(found.table[shown].round(3).to_string())
