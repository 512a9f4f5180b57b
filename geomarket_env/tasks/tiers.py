"""The recipes of the three villages for learning from raw points."""

from geomarket_env.tasks.named import Recipe


def _village(users: int, **settings: float) -> Recipe:
    return Recipe(settings, users, shares=(0.4, 0.6), concentration=8, village=True)


TIERS = {
    "village-easy": _village(40, margin=10, noise_scale=50),
    "village-medium": _village(200, margin=10, noise_scale=50, trust=20),
    "village-hard": _village(1000, margin=10, noise_scale=50, trust=200),
}
