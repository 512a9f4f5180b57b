"""The flags that say how to read data."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Option

from geomarket_experiments.cli.flags import Flags


def _column(holds: str) -> Any:
    return Option(metavar="COLUMN", help=f"Name, or position from 0, of the column of {holds}.")


@dataclass(frozen=True)
class DataFlags(Flags):
    """The fields of `DataOptions`, as flags."""

    area: Annotated[
        str | None,
        Option(help="A named study area (los-angeles), or X0,Y0,X1,Y1 for data in local metres."),
    ] = None
    bbox: Annotated[
        str | None, Option(metavar="W,S,E,N", help="Keep the data inside this box of degrees.")
    ] = None
    lat_column: Annotated[str | None, _column("latitudes or y")] = None
    lon_column: Annotated[str | None, _column("longitudes or x")] = None
    user_column: Annotated[str | None, _column("users; 'none' makes each row a user")] = None
    valuation_column: Annotated[str | None, _column("valuations; 'none' has them drawn")] = None
    sheet: Annotated[str | None, Option(help="The sheet of an Excel workbook.")] = None
    crs: Annotated[
        str | None, Option(help="The coordinates' reference system, such as EPSG:32610.")
    ] = None
    data_seed: Annotated[
        int | None,
        Option(help="Draws each user's point and the users' order, or picks a synthetic city."),
    ] = None
    shuffle: Annotated[
        bool | None,
        Option("--shuffle/--no-shuffle", help="Renumber a file's users, as is the default."),
    ] = None
    encoding: Annotated[str | None, Option(help="A text file's encoding, such as cp1252.")] = None
    member: Annotated[str | None, Option(help="The file to read in an archive or folder.")] = None
    weight_column: Annotated[str | None, _column("how many users each row stands for")] = None
    swap_axes: Annotated[
        bool | None,
        Option("--swap-axes/--no-swap-axes", help="Exchange latitude and longitude, or x and y."),
    ] = None
    user_per: Annotated[
        str | None,
        Option(metavar="file|folder", help="Read a folder or archive that has one to each user."),
    ] = None
    layer: Annotated[
        str | None, Option(help="The layer of a GIS file, or the list of records in JSON.")
    ] = None
    to_points: Annotated[
        bool | None, Option("--to-points", help="Reduce each line and polygon to a point on it.")
    ] = None
    degree_scale: Annotated[
        float | None, Option(help="What the degrees have been multiplied by, such as 1e7.")
    ] = None
    o_means: Annotated[
        str | None, Option(metavar="west|east", help="The hemisphere that the letter O marks.")
    ] = None
