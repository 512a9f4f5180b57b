"""A training folder: its lock, its checkpoint, and which code may resume it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from geomarket_env import GeoMarketError
from geomarket_env.support import folders
from geomarket_train import limits, train

pytestmark = pytest.mark.usefixtures("short_validation")


def test_a_run_holds_its_folder_and_a_damaged_checkpoint_says_what_to_do(
    tmp_path, no_pictures, short
):
    plan = {"view": "points", "steps": 1, "hyperparameters": short}
    with folders.held(tmp_path), ThreadPoolExecutor() as pool:
        assert "is in use" in str(pool.submit(train, tmp_path, **plan).exception())
    train(tmp_path, **plan)
    checkpoint, weights = tmp_path / "checkpoint.npz", (tmp_path / "weights.npz").read_bytes()
    whole = folders.read_arrays(checkpoint)
    for change in ({"curve:points": np.zeros(3)}, {"best:action_net.bias": np.zeros(3)}, None):
        if change:
            folders.write_arrays(checkpoint, whole | change)
        else:
            checkpoint.write_bytes(checkpoint.read_bytes()[:100])
        with pytest.raises(GeoMarketError, match=r"damaged.*Delete checkpoint\.npz"):
            train(tmp_path, **plan)
        assert (tmp_path / "weights.npz").read_bytes() == weights
    checkpoint.unlink()
    again = train(tmp_path, **plan).state["best"]
    assert np.array_equal(again["action_net.bias"], whole["best:action_net.bias"])


@pytest.mark.slow
def test_other_code_returns_a_finished_run_and_resumes_none(
    tmp_path, monkeypatch, no_pictures, short
):
    plan = {"view": "points", "steps": 256, "checkpoints": 2, "hyperparameters": short}
    run = train(tmp_path, **plan)
    monkeypatch.setattr("geomarket_train.training.source_digest", lambda module: "edited")
    with pytest.warns(UserWarning, match=r"finished by other code \(geomarket-env \d"):
        assert train(tmp_path, **plan).curve == run.curve
    with pytest.raises(GeoMarketError, match="differs in seed"):
        train(tmp_path, seed=1, **plan)
    run.curve.pop()
    run.save(tmp_path)
    with pytest.raises(GeoMarketError, match="differs in code"):
        train(tmp_path, **plan)


@pytest.mark.slow
def test_a_checkpoint_larger_than_a_policy_may_be_is_resumed(
    tmp_path, monkeypatch, no_pictures, short_replay
):
    chosen = short_replay | {"n_envs": 4, "buffer_size": 470_000, "train_freq": 512}
    plan = {"algo": "dqn", "view": "small", "steps": 1, "hyperparameters": chosen}
    run = train(tmp_path / "large", **plan)
    assert sum(part.nbytes for part in run.state["replay"].values()) > folders.MAX_ARRAY_BYTES
    assert train(tmp_path / "large", **plan).curve == run.curve
    monkeypatch.setattr(limits, "MAX_CHECKPOINT_BYTES", folders.MAX_ARRAY_BYTES)
    with pytest.raises(GeoMarketError, match="smaller buffer_size"):
        train(tmp_path / "too large", **plan)
    assert not (tmp_path / "too large").exists()
