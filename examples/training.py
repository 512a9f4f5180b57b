"""Train a buyer for a few seconds, and compare it. Needs the [train] extra."""

import tempfile

from geomarket_experiments import compare, summarize
from geomarket_train import train

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        train(folder, steps=20_000, checkpoints=3, progress=True)
        episodes = compare({"trained": folder, "sip-t": "sip-t"}, seeds=2)
    print(summarize(episodes)[["arp", "share_of_oracle", "recall", "mean_spend"]].round(2))
