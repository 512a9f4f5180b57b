"""Loud failures for what would otherwise go wrong quietly."""

from typing import Any

import gymnasium

from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.errors import GeoMarketError


class NoEpisodeError(GeoMarketError, gymnasium.error.ResetNeeded):
    """Something was asked of an episode before a reset began one."""


class FixedSettings:
    """Each setting can be read as an attribute, and refuses to be set."""

    def _setting(self, name: str) -> Any:
        raise NotImplementedError


def _fixed(name: str) -> property:
    def refuse(env: FixedSettings, value: object) -> None:
        raise GeoMarketError(
            f"{name} is fixed when an environment is made: make another with gym.make(..., {name}=)"
        )

    return property(lambda env: env._setting(name), refuse)


for _name in (*SETTING_NAMES, "users", "data"):
    setattr(FixedSettings, _name, _fixed(_name))


class Guarded(FixedSettings, gymnasium.wrappers.OrderEnforcing[Any, Any]):
    """Gymnasium's usual outermost wrapper, on which a setting would otherwise be set unheard."""

    def _setting(self, name: str) -> Any:
        return getattr(self.unwrapped, name)
