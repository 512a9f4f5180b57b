"""What some data holds, for a user to check before trusting a market made from it."""

from dataclasses import dataclass, field
from typing import Any

from geomarket_env.data.advice import threshold_advice
from geomarket_env.data.areas import SpreadError
from geomarket_env.data.globe import median_place
from geomarket_env.data.loading import read_data
from geomarket_env.data.options import DataOptions
from geomarket_env.data.rows import Batch, Rows
from geomarket_env.data.settling import one_row_each, settle
from geomarket_env.market.settings import Settings
from geomarket_env.populations.population import Population
from geomarket_env.rules.regions import Grid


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
        figures = {
            "name": rows.name,
            "rows": len(rows),
            "usable_rows": len(x),
            "users": all_users,
            "users_before_cut": all_users,
            "median_lat": lat,
            "median_lon": lon,
            "bounds": [float(edge) for edge in (x.min(), y.min(), x.max(), y.max())],
            "columns": rows.columns,
            "dropped": rows.dropped,
            "left_out": self.left_out,
            "area": None,
            "regions": None,
            "fullest_region": None,
            "notes": rows.notes,
            "advice": self.problem and f"{self.problem[0].upper()}{self.problem[1:]}",
        }
        if population is None:
            return figures
        counts = Grid(population.area, terms.region_size).counts(population.points)
        return figures | {
            "users": len(population),
            "area": list(population.area),
            "regions": len(counts),
            "fullest_region": int(counts.max()),
            "notes": list(population.notes),
            "advice": threshold_advice(population, terms.region_size, terms.threshold),
        }


def inspect_data(
    data: Any = None,
    *,
    region_size: float = Settings.region_size,
    threshold: float = Settings.threshold,
    **options: Any,
) -> dict[str, Any]:
    """What `geomarket data inspect --json` prints, for anything that `load_population` takes."""
    terms = Settings(region_size=region_size, threshold=threshold)
    return Inspection.of(data, DataOptions.of(options)).figures(terms)


def _rows_of(population: Population) -> Rows:
    projection, points = population.projection, population.points
    x, y = (points if projection is None else projection.to_degrees(points)).T
    return Rows(population.name, Batch(x, y), {}, in_metres=projection is None)
