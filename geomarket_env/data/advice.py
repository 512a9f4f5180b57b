"""Whether a market's terms suit its population."""

import numpy as np

from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid
from geomarket_env.support.progress import tell


def threshold_advice(population: Population, region_size: float, threshold: float) -> str | None:
    """A warning with a better threshold if no grid cell holds `threshold` users, or else None."""
    counts = Grid(population.area, region_size).counts(population.points)
    fullest = int(counts.max())
    if fullest >= threshold:
        return None
    problem = f"No region can reach the threshold of {threshold:g} users"
    if fullest == 0:
        return f"{problem}: every user is outside the study area."
    # About a tenth of the inhabited regions then turn a profit.
    busy = max(1, int(np.quantile(counts[counts > 0], 0.9, method="lower")) - 1)
    suggested = busy - busy % 10 ** (len(str(busy)) - 1)
    return (
        f"{problem}: the fullest {region_size:g} m region holds {fullest:,}. Try --threshold "
        f"{suggested}, which {np.sum(counts >= suggested):,} of the {len(counts):,} regions "
        f"reach{', or a larger --region-size' if len(population) >= threshold else ''}."
    )


def tell_of(population: Population, settings: Settings) -> None:
    """Say how the data was read, and whether the threshold suits it."""
    advice = threshold_advice(population, settings.region_size, settings.threshold)
    for note in filter(None, [*population.notes, advice]):
        tell(note)
