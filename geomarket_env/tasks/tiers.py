"""The recipes of the three villages for learning from raw points.

From one to the next the count lies nearer the threshold, so more points are worth buying, and a
policy must remember more.
"""

from geomarket_env.tasks.definition import Recipe


def _village(users: int, concentration: float, trust: float) -> Recipe:
    settings = {"margin": 10, "noise_scale": 50, "trust": trust}
    return Recipe(settings, users, (0.4, 0.6), concentration, village=True)


TIERS = {
    "village-easy": _village(40, concentration=8, trust=1),
    "village-medium": _village(200, concentration=16, trust=2),
    "village-hard": _village(1000, concentration=32, trust=4),
}
