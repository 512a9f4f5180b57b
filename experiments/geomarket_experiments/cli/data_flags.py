"""The flags that say how to read data."""

from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_type_hints

from typer import Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.cli.flags import Flags, name_and_value

SiteOption = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE",
        help="How to read the sites' file: name_column, radius_column, radius_unit, cost_column, "
        "catchment_column, store_column, corners, or a data flag like crs. Repeatable.",
    ),
]
_TRUTH = dict.fromkeys(["true", "yes", "on", "1"], True)
_TRUTH |= dict.fromkeys(["false", "no", "off", "0"], False)


def site_options(items: list[str] | None, flag: str = "--site-option") -> dict[str, Any]:
    """The keywords that some NAME=VALUE stand for, each of the type that its option takes."""
    from geomarket_env.data.options import SiteOptions

    hints, options = get_type_hints(SiteOptions), dict[str, Any]()
    for item in items or ():
        name, text = name_and_value(item, f"{flag} takes NAME=VALUE")
        kinds = get_args(hints.get(name, str)) or (hints.get(name, str),)
        try:
            if bool in kinds:
                options[name] = _TRUTH[text.strip().lower()]
            else:
                options[name] = text if str in kinds else kinds[0](text)
        except (KeyError, ValueError):
            wanted = "true or false" if bool in kinds else "a number"
            raise GeoMarketError(f"{flag} {name} must be {wanted}, not {text!r}") from None
    return options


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
    decimal_mark: Annotated[
        str | None,
        Option(metavar="point|comma", help="For weights and valuations like 4,135 or 4.135."),
    ] = None
    spread: Annotated[
        bool | None, Option("--spread", help="Have each polygon's users lie evenly over it.")
    ] = None
