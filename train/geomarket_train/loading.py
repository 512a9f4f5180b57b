"""Rebuilding the Stable-Baselines3 model of a trained folder."""

import os
import warnings
from typing import Any

from geomarket_agents.learned import policy
from geomarket_env.support import folders
from geomarket_train import limits
from geomarket_train.manifest import recorded_run
from geomarket_train.markets import Markets
from geomarket_train.training import require_extra


def load_model(folder: str | os.PathLike[str], **keywords: Any) -> Any:
    """Return the Stable-Baselines3 model of a trained folder, or of a shipped policy's name.

    It has the run's best weights, hyperparameters and environments, with the reward that it was
    trained on. A folder holds no data and no code. To go on learning with your own, give `data`,
    `task` or a setting such as `pricing` again as `keywords`.
    """
    trained = policy.load_policy(folder)
    require_extra()
    from geomarket_train import models

    manifest = folders.read_manifest(policy.folder_of(folder) / policy.MANIFEST, policy.FORMAT)
    plan, market_keywords, missing = recorded_run(manifest, keywords)
    if missing:
        warnings.warn(
            f"{folder} was trained with your own {' and '.join(missing)}, which its model's "
            "environment lacks; to go on learning, give load_model the same keywords as train",
            stacklevel=2,
        )
    markets = Markets(plan, market_keywords)
    models.check_hyperparameters(plan, limits.TO_BUILD)
    model = models.build(plan, markets, seed=None, done=0)
    models.set_weights(model, trained.weights)
    if trained.training_range is not None:
        model.training_range = trained.training_range.as_json()
    return model
