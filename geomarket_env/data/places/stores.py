"""From usable rows to sites: which rows are one store, and what the file says of each."""

import numpy as np
import shapely

from geomarket_env.data import headings
from geomarket_env.data.columns.roles import position_of
from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.formats.cells.numbers import is_missing
from geomarket_env.data.options import SiteOptions
from geomarket_env.data.places.catchments import MAX_VERTICES, polygon_of
from geomarket_env.data.places.sites import circle, off_the_plane
from geomarket_env.populations.population import Population
from geomarket_env.rules.sites import Sites, check_sites
from geomarket_env.support.errors import GeoMarketError
from geomarket_env.support.words import counted


def sites_of(rows: Rows, people: Population, radius: float | None, options: SiteOptions) -> Sites:
    """A site for each row. Only rows with neither a name nor a place are passed over."""
    table, usable = rows.whole, rows.usable
    label = position_of(table, "name_column", options.name_column)
    if options.name_column is None:
        label = headings.find(table.names or [], headings.NAME)
    cells = [None] * len(rows) if label is None else table.column(label).tolist()
    names = [str(row + 1 if is_missing(cell) else cell).strip() for row, cell in enumerate(cells)]
    for row in np.setdiff1d(np.arange(len(rows)), usable.numbers).tolist():
        if not is_missing(cells[row]):
            raise GeoMarketError(f"site {names[row]!r} has no usable coordinates")
    names = [names[row] for row in usable.numbers]
    check_sites(len(names))
    drawn = [None] * len(names) if usable.shapes is None or options.to_points else usable.shapes
    vertices = np.maximum(1, shapely.get_num_coordinates(drawn))
    if vertices.sum() > MAX_VERTICES:
        raise GeoMarketError(
            f"with site {names[np.argmax(vertices.cumsum() > MAX_VERTICES)]!r} the sites pass the "
            f"limit of {MAX_VERTICES:,} vertices in all; simplify them"
        )
    centres = usable.on_map(people.projection).tolist()
    catchments = [
        polygon_of(name, shape, people.projection) if corners > 1 else circle(name, centre, radius)
        for name, shape, corners, centre in zip(names, drawn, vertices, centres, strict=True)
    ]
    corners = np.column_stack([usable.x, usable.y])
    # Degrees taken for metres would huddle at the origin, which may well be in the area.
    small = np.all(np.abs(corners) <= (180, 90)) and np.any(corners % 1)
    if people.projection is None and small and people.area.width > 2000:
        raise off_the_plane(rows.name, people)
    notes = [f"Read {counted(len(names), 'site')} from {rows.name}."]
    return Sites(catchments, names, notes + [f"Sites: {note}" for note in rows.notes])
