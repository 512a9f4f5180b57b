"""The training range of a folder that records none, worked out from its task and settings.

A trained policy warns when it plays a market unlike those that it was trained on, which
`training_range` describes by a few figures. Folders written before version 0.4 do not record those
figures, so this module makes their training markets again, and measures them.
"""

from collections.abc import Mapping
from typing import Any

import gymnasium

from geomarket_agents.learned.training_range import Bounds, TrainingRange, bounds_of, public_terms
from geomarket_env.support.errors import GeoMarketError

# With no task, those versions trained on synthetic cities whose settings lay between these.
PRACTICE_USERS = (800, 2400)
PRACTICE_SHARES = (0.04, 0.12)  # The threshold, as a share of the users.
PRACTICE_EXTREMES = (
    {"margin": 200, "privacy_scale": 1, "region_size": 10_000},
    {"margin": 50, "privacy_scale": 5, "region_size": 2500},
)
FIGURES_DECIDED_BY = {
    "pricing": ("noise", "own_pricing"),
    "noise": ("gaussian",),
    "valuation_model": ("valuation",),
    "sellers": ("valuation",),
    "procurement": ("valuation", "pay_as_bid"),
}
"""The settings that may be a researcher's own function, each with the figures that it decides."""
BUILT_IN_RULES = ("gaussian", "laplace", "pay-as-bid", "posted-price")


def own_functions(settings: Mapping[str, Any]) -> list[str]:
    """Return the names of those recorded settings that were a researcher's own functions.

    A folder holds only the name and hash of such a function, so it cannot be made again.
    """
    return [
        name for name in FIGURES_DECIDED_BY if settings.get(name) not in (None, *BUILT_IN_RULES)
    ]


def check_inert(manifest: Mapping[str, Any]) -> None:
    """Refuse a manifest whose task or settings would run a file, or read or download data.

    Training records neither. A stranger may have written the folder, and opening it must be safe.
    """
    settings = dict(manifest.get("settings") or {})
    names_a_file = ":" in str(manifest.get("task"))
    if names_a_file or any(settings.get(name) for name in ("task", "data", "replicate")):
        raise GeoMarketError("policy.json names code or data to load, which training never records")


def unrecorded_range(manifest: Mapping[str, Any]) -> TrainingRange:
    """Return the range that the run described by a `policy.json` trained on.

    A folder holds neither a researcher's data nor their code, so the figures that depend on those
    are left out, and are never the cause of a warning.
    """
    check_inert(manifest)
    settings = dict(manifest.get("settings") or {})
    unknown: list[str] = []
    for name in own_functions(settings):
        del settings[name]
        unknown += FIGURES_DECIDED_BY[name]
    if manifest.get("task") is not None:
        tasks = TrainingRange.of_tasks(manifest["task"], **settings).tasks
        if manifest.get("data"):  # The places decide how large the regions are.
            unknown.append("side")
    elif manifest["view"] == "small":
        settings["users"] = manifest["users"]
        tasks = [bounds_of(public_terms(gymnasium.make("GeoMarketSmall-v0", **settings)))]
    elif manifest.get("data"):
        tasks = [bounds_of(public_terms(gymnasium.make("GeoMarket-v0", **settings), episodes=1))]
        unknown += ["users", "threshold"]
    else:
        tasks = [_practice_bounds(settings)]
    return TrainingRange(
        {name: ends for name, ends in bounds.items() if name not in unknown} for bounds in tasks
    )


def _practice_bounds(settings: Mapping[str, Any]) -> Bounds:
    """Return the bounds of the synthetic practice cities, where `settings` were held fixed."""
    envs = [gymnasium.make("GeoMarket-v0", **{**ends, **settings}) for ends in PRACTICE_EXTREMES]
    bounds = bounds_of(terms for env in envs for terms in public_terms(env, episodes=1))
    bounds["threshold"], bounds["users"] = PRACTICE_SHARES, PRACTICE_USERS
    if "threshold" in settings:  # The cities were then sized to the threshold.
        least_share, most_share = PRACTICE_SHARES
        bounds["users"] = settings["threshold"] / most_share, settings["threshold"] / least_share
    return bounds
