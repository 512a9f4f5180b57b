"""Describe a file of users, so that its reading and the threshold can be checked before a run."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geomarket_env.data.globe import median_place
from geomarket_env.data.loading import read_data
from geomarket_env.data.options import DataOptions
from geomarket_env.data.places.areas import TooWidespreadError
from geomarket_env.data.places.people import build_population, one_row_each
from geomarket_env.data.rows import Batch, Rows
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid
from geomarket_env.support.progress import tell


@dataclass(frozen=True)
class Inspection:
    """The rows of some data, and the population that they make.

    Attributes:
        population: The users of the market, or None if the data is too widespread for one.
        left_out: How many usable rows were outside the study area, by reason.
        problem: Why there is no population, if there is none.
        data_seed: The seed that drew one row for each user.
    """

    rows: Rows
    population: Population | None
    left_out: dict[str, int] = field(default_factory=dict)
    problem: str | None = None
    data_seed: int = 0

    @classmethod
    def of(cls, data: Any, options: DataOptions) -> "Inspection":
        """Read `data`. If it is too widespread for one market, that is recorded and not raised."""
        found = read_data(data, options)
        if isinstance(found, Population):
            return cls(_rows_of(found), found)
        try:
            return cls(found, *build_population(found, options), data_seed=options.data_seed)
        except TooWidespreadError as error:
            return cls(found, None, problem=str(error), data_seed=options.data_seed)

    def figures(self, settings: Settings) -> dict[str, Any]:
        """Return the JSON document that `inspect_data` describes."""
        rows, population = self.rows, self.population
        x, y = rows.usable.x, rows.usable.y
        all_users = round(one_row_each(rows.usable, self.data_seed).total_weight())
        lon, lat = (None, None) if rows.in_metres else median_place(x, y)
        area = regions = fullest = None
        advice = self.problem and f"{self.problem[0].upper()}{self.problem[1:]}"
        if population is not None:
            counts = Grid(population.area, settings.region_size).counts(population.points)
            area, regions, fullest = list(population.area), len(counts), int(counts.max())
            advice = threshold_advice(population, settings.region_size, settings.threshold)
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
    """Describe anything that `load_population` takes, as `geomarket data inspect --json` does.

    Returns:
        A dict of plain JSON.

        - `name` is the file's name, and `columns` says which column was taken for each role.
        - `rows` counts all rows, `usable_rows` those that were not dropped, and `dropped` the
          others by reason. `left_out` counts, by reason, the usable rows outside the study area.
        - `users` counts the users in the market, and `users_before_cut` those in all usable rows.
        - `median_lat`, `median_lon` and `bounds` (W, S, E, N) describe the usable rows. For data on
          a local plane, the medians are None and the bounds are in metres.
        - `area` is the study area in metres, `regions` the number of its grid cells, and
          `fullest_region` the number of users in the fullest cell. All three are None if the data
          is too widespread for a market.
        - `notes` say what was assumed. `advice` says what to change, or is None. If no region
          reaches the threshold, it suggests one that a tenth of the inhabited regions reach.
    """
    settings = Settings(region_size=region_size, threshold=threshold)
    return Inspection.of(data, DataOptions.of(options)).figures(settings)


def _rows_of(population: Population) -> Rows:
    """Return one row for each user of a population that was not read from a table."""
    projection, points = population.projection, population.points
    x, y = (points if projection is None else projection.to_degrees(points)).T
    return Rows(population.name, Batch(x, y), {}, in_metres=projection is None)


def threshold_advice(population: Population, region_size: float, threshold: float) -> str | None:
    """Return a warning that suggests a lower threshold, or None if some region reaches it."""
    counts = Grid(population.area, region_size).counts(population.points)
    fullest = int(counts.max())
    if fullest >= threshold:
        return None
    problem = f"No region can reach the threshold of {threshold:g} users"
    if fullest == 0:
        return f"{problem}: every user is outside the study area."
    # About a tenth of the inhabited regions then turn a profit.
    busy = max(1, int(np.quantile(counts[counts > 0], 0.9, method="lower")) - 1)
    suggested = busy - busy % 10 ** (len(str(busy)) - 1)  # Rounded down to one significant digit.
    return (
        f"{problem}: the fullest {region_size:g} m region holds {fullest:,}. Try --threshold "
        f"{suggested}, which {np.sum(counts >= suggested):,} of the {len(counts):,} regions "
        f"reach{', or a larger --region-size' if len(population) >= threshold else ''}."
    )


def show_data_notes(population: Population, settings: Settings) -> None:
    """Show the user the notes on how the data was read, and any warning about the threshold."""
    advice = threshold_advice(population, settings.region_size, settings.threshold)
    for note in filter(None, [*population.notes, advice]):
        tell(note)
