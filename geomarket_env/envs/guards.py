"""Clear errors for uses of an environment that would otherwise go wrong silently."""

from typing import Any

import gymnasium

from geomarket_env.market.settings import SETTING_NAMES
from geomarket_env.support.errors import GeoMarketError


class NoEpisodeError(GeoMarketError, gymnasium.error.ResetNeeded):
    """Something was asked of an episode before a reset began one."""


class FixedSettings:
    """This mixin makes each market setting an attribute that can be read but not set."""

    def _setting(self, name: str) -> Any:
        """Return the value of the setting with this name."""
        raise NotImplementedError


def fixed(name: str) -> Any:
    """Return a property that reads a setting, and raises an error if it is set."""

    def read(env: FixedSettings) -> Any:
        return vars(env)[name] if name in vars(env) else env._setting(name)

    def write(env: FixedSettings, value: object) -> None:
        if type(env).__module__.startswith("geomarket_env."):
            raise GeoMarketError(
                f"{name} is fixed once an environment is made: give it to gym.make for another"
            )
        vars(env)[name] = value  # A user's subclass may keep an attribute of that name.

    return property(read, write)


for _name in (*SETTING_NAMES, "users", "data"):
    setattr(FixedSettings, _name, fixed(_name))


class Guarded(FixedSettings, gymnasium.wrappers.OrderEnforcing[Any, Any]):
    """This is the outermost wrapper. Without it, setting `env.fee` would silently do nothing."""

    task = fixed("task")

    def _setting(self, name: str) -> Any:
        return getattr(self.unwrapped, name)
