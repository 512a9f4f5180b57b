"""Fixtures that make a training run take a moment, for the tests that are not about learning."""

import pytest

from geomarket_train import training, validation


@pytest.fixture
def short_validation(monkeypatch):
    monkeypatch.setattr(validation, "CITY_SEEDS", range(1000, 1001))
    monkeypatch.setattr(validation, "VILLAGES", 30)
    monkeypatch.setattr(validation, "TASK_EPISODES", dict.fromkeys(validation.TASK_EPISODES, 20))


@pytest.fixture
def no_pictures(monkeypatch):
    monkeypatch.setattr(training, "write_curve", lambda *_: None)


@pytest.fixture
def short():
    """Return hyperparameters for any PPO, with short rollouts and few updates."""
    return {"n_envs": 4, "n_steps": 32, "n_epochs": 2, "batch_size": 64}


@pytest.fixture
def short_replay():
    """Return hyperparameters for DQN or SAC, with a small replay and few updates."""
    return {"n_envs": 128, "buffer_size": 4096, "learning_starts": 128, "gradient_steps": 1}
