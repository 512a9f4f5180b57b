"""The market for noisy locations, and its Gymnasium environments.

A *buyer* must decide whether to *open* a restaurant in a *region*. That pays only if the *count* of
users inside the region is above a *threshold*. The users' locations are hidden. Each user sells a
noisy copy of theirs, a *point*, and adds less noise the nearer the price is to their *valuation*.
"""

import gymnasium
import lazy_loader
from gymnasium.envs.registration import WrapperSpec

# The public names are listed in __init__.pyi and load on first use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

for _id, _entry_point, _keywords in [
    ("GeoMarket-v0", "raw:GeoMarketEnv", {}),
    ("GeoMarketCorrelated-v0", "raw:GeoMarketEnv", {"scenario": "correlated"}),
    ("GeoMarketGeoInd-v0", "raw:GeoMarketEnv", {"scenario": "geo-ind"}),
    ("GeoMarketBudget-v0", "raw:GeoMarketEnv", {"scenario": "budget"}),
    ("GeoMarketReactive-v0", "raw:GeoMarketEnv", {"scenario": "reactive"}),
    ("GeoMarketCompact-v0", "compact:CompactEnv", {}),
    ("GeoMarketSmall-v0", "small:SmallEnv", {}),
    ("GeoMarketSites-v0", "site_choice:SitesEnv", {}),
]:
    # Once a first reset has been refused, the passive checker fails with an unrelated TypeError.
    # The tests run the full checker instead.
    gymnasium.register(
        _id,
        f"{__name__}.envs.{_entry_point}",
        kwargs=_keywords,
        disable_env_checker=True,
        order_enforce=False,
        additional_wrappers=(WrapperSpec("Guarded", f"{__name__}.envs.guards:Guarded", {}),),
    )

# These guard themselves: Gymnasium allows no wrapper beside a vector entry point.
for _tier, _kind, _task in [
    ("", "CityPoints", "suite"),
    ("Easy", "Points", "village-easy"),
    ("Medium", "Points", "village-medium"),
    ("Hard", "Points", "village-hard"),
]:
    gymnasium.register(
        f"GeoMarketPoints{_tier}-v0",
        f"{__name__}.envs.points.single:{_kind}Env",
        vector_entry_point=f"{__name__}.envs.points.vector:{_kind}VectorEnv",
        kwargs={"task": _task},
        disable_env_checker=True,
        order_enforce=False,
    )
