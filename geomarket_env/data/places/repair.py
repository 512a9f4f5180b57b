"""Repair polygons that cross themselves or whose parts overlap."""

import math

import numpy as np
import shapely

from geomarket_env.data.formats.cells.well_known import Geometries


def repaired(shapes: Geometries) -> Geometries:
    """Return valid geometries, in which the overlap of two parts is covered exactly once."""
    valid: Geometries = shapely.make_valid(shapes)
    # By default Shapely makes the overlap of a polygon's parts a hole, and leaves the members of a
    # collection overlapping. Its default is kept wherever the area comes out the same, since
    # seeded users are drawn part by part, and the other method orders the parts differently.
    is_collection = shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    is_invalid = ~shapely.is_valid(shapes) & ~shapely.is_missing(shapes)
    for i in np.flatnonzero(is_collection | is_invalid):
        merged = shapely.union_all(
            shapely.make_valid(shapes[i], method="structure", keep_collapsed=False)
        )
        if not math.isclose(merged.area, valid[i].area, rel_tol=1e-6):
            valid[i] = merged
    return valid
