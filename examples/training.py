"""Train a buyer for a few seconds, and score it. Needs the [train] extra."""

import tempfile

from geomarket_experiments import benchmark
from geomarket_train import train

if __name__ == "__main__":
    short = {"steps": 120_000, "checkpoints": 2, "validation_episodes": 100}
    with tempfile.TemporaryDirectory() as folder:
        train(folder, view="points", task="village-easy", observation="belief", **short)
        scores = benchmark({"trained": folder, "voi": "voi"}, "village-easy", 300, jobs=1)
    print(scores.differences.query("task == 'village-easy'").round(2).to_string(index=False))
