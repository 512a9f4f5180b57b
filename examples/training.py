"""Train `sum-ppo` for a few seconds, and score it. Needs the [train] extra."""

import tempfile

from geomarket_experiments import benchmark
from geomarket_train import train

if __name__ == "__main__":
    short = {"steps": 200_000, "checkpoints": 2, "validation_episodes": 100}
    small = {"n_envs": 128, "n_steps": 32, "batch_size": 512}
    with tempfile.TemporaryDirectory() as folder:
        train(folder, algo="sum-ppo", task="exact", hyperparameters=small, **short)
        scores = benchmark({"trained": folder, "tally": "tally"}, "exact", 300, jobs=1)
    print(scores.differences.query("task == 'exact'").round(2).to_string(index=False))
