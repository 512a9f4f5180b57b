"""What some data holds and whether a market's terms suit it, for a user to check."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomarket_env.data.columns.rows import Batch, Rows
from geomarket_env.data.globe import median_place
from geomarket_env.data.loading import read_data
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.areas import SpreadError
from geomarket_env.data.places.people import one_row_each, settle
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid
from geomarket_env.support.progress import tell


@dataclass(frozen=True)
class Inspection:
    """The rows of some data, and the market that they make or the reason that they make none."""

    rows: Rows
    population: Population | None
    left_out: dict[str, int] = field(default_factory=dict)
    problem: str | None = None
    data_seed: int = 0

    @classmethod
    def of(cls, data: Any, options: DataOptions) -> "Inspection":
        """Read `data`. A spread too wide for one market is reported, not raised."""
        found = read_data(data, options)
        if isinstance(found, Population):
            return cls(_rows_of(found), found)
        try:
            return cls(found, *settle(found, options), data_seed=options.data_seed)
        except SpreadError as error:
            return cls(found, None, problem=str(error), data_seed=options.data_seed)

    def figures(self, terms: Settings) -> dict[str, Any]:
        """Plain JSON. Medians and bounds are over the usable rows, before any cut to an area."""
        rows, population = self.rows, self.population
        x, y = rows.usable.x, rows.usable.y
        each = one_row_each(rows.usable, self.data_seed)
        all_users = len(each.x) if each.weights is None else round(each.weights.sum())
        lon, lat = (None, None) if rows.in_metres else median_place(x, y)
        area = regions = fullest = None
        advice = self.problem and f"{self.problem[0].upper()}{self.problem[1:]}"
        if population is not None:
            counts = Grid(population.area, terms.region_size).counts(population.points)
            area, regions, fullest = list(population.area), len(counts), int(counts.max())
            advice = threshold_advice(population, terms.region_size, terms.threshold)
        return {
            "name": rows.name,
            "rows": len(rows),
            "usable_rows": len(x),
            "users": all_users if population is None else len(population),
            "users_before_cut": all_users,
            "median_lat": lat,
            "median_lon": lon,
            "bounds": [float(edge) for edge in (x.min(), y.min(), x.max(), y.max())],
            "columns": rows.columns,
            "dropped": rows.dropped,
            "left_out": self.left_out,
            "area": area,
            "regions": regions,
            "fullest_region": fullest,
            "notes": list((population or rows).notes),
            "advice": advice,
        }


def inspect_data(
    data: Any = None,
    *,
    region_size: float = Settings.region_size,
    threshold: float = Settings.threshold,
    **options: Any,
) -> dict[str, Any]:
    """What `geomarket data inspect --json` prints, for anything that `load_population` takes.

    Returns:
        A dict of plain JSON.

        - `name` is the file's, and `columns` has the column of each role.
        - `rows` counts all rows, `usable_rows` those that were not dropped, and `dropped` the rest
          by reason. `left_out` counts by reason those that the cut to an area removed.
        - `users` are those in the market if there is one, and `users_before_cut` those among all
          usable rows.
        - `median_lat`, `median_lon` and `bounds` (W, S, E, N) are of the usable rows. On a local
          plane they are None, None and metres.
        - `area` is the study area in metres, `regions` its cells, and `fullest_region` the users in
          the fullest. They are None if the data is too widely spread for a market.
        - `notes` say what was assumed, and `advice` what to change, or is None. If no region
          reaches the threshold, it suggests one that a tenth of the inhabited regions reach.
    """
    terms = Settings(region_size=region_size, threshold=threshold)
    return Inspection.of(data, DataOptions.of(options)).figures(terms)


def _rows_of(population: Population) -> Rows:
    projection, points = population.projection, population.points
    x, y = (points if projection is None else projection.to_degrees(points)).T
    return Rows(population.name, Batch(x, y), {}, in_metres=projection is None)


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
