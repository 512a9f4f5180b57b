"""The flags that say how to read a file of users or of sites."""

from dataclasses import dataclass
from typing import Annotated, Any, get_args, get_type_hints

from typer import Option

from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.cli import headings
from geomarket_experiments.cli.flags import Flags, name_and_value

SiteOption = Annotated[
    list[str] | None,
    Option(
        metavar="NAME=VALUE",
        help="How to read the file of sites. NAME is name_column, radius_column, radius_unit, "
        "cost_column, catchment_column, store_column, corners, or a data flag such as crs. May be "
        "given several times.",
        rich_help_panel=headings.SITES,
    ),
]
_BOOLEANS = dict.fromkeys(["true", "yes", "on", "1"], True)
_BOOLEANS |= dict.fromkeys(["false", "no", "off", "0"], False)


def site_options(items: list[str] | None, flag: str = "--site-option") -> dict[str, Any]:
    """Return the keywords that some NAME=VALUE items stand for, each of its option's type.

    `flag` is the flag that they were given with, for error messages.
    """
    from geomarket_env.data.options import SiteOptions

    hints, options = get_type_hints(SiteOptions), dict[str, Any]()
    for item in items or ():
        name, text = name_and_value(item, f"{flag} takes NAME=VALUE")
        types = get_args(hints.get(name, str)) or (hints.get(name, str),)
        try:
            if bool in types:
                options[name] = _BOOLEANS[text.strip().lower()]
            else:
                options[name] = text if str in types else types[0](text)
        except (KeyError, ValueError):
            wanted = "true or false" if bool in types else "a number"
            raise GeoMarketError(f"{flag} {name} must be {wanted}, not {text!r}") from None
    return options


def _column(holds: str, more: str = "") -> Any:
    """Return the option for a flag that names the column of `holds`."""
    help_text = f"The column of {holds}, by name or by position from 0. {more}"
    return Option(metavar="COLUMN", help=help_text.strip())


def _selection(*names: str, metavar: str | None = None, help: str) -> Any:
    """Return the option for a flag that selects users, as opposed to one that parses the file."""
    return Option(*names, metavar=metavar, help=help, rich_help_panel=headings.DATA)


@dataclass(frozen=True)
class DataFlags(Flags):
    """The fields of `DataOptions`, as flags, in the order in which `--help` lists them."""

    heading = headings.DATA_FORMAT

    bbox: Annotated[
        str | None,
        _selection(metavar="W,S,E,N", help="Keep only the users inside this box of degrees."),
    ] = None
    area: Annotated[
        str | None,
        _selection(
            metavar="AREA",
            help="The study area: los-angeles, or X0,Y0,X1,Y1 for data in local metres.",
        ),
    ] = None
    data_seed: Annotated[
        int | None,
        _selection(
            metavar="N",
            help="The seed that draws one point for each user, and the users' order. Without a "
            "file, it picks the synthetic city.",
        ),
    ] = None
    shuffle: Annotated[
        bool | None,
        _selection(
            "--shuffle/--no-shuffle",
            help="Put the users in a random order. A file's users are shuffled by default.",
        ),
    ] = None

    member: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The file to read in an archive or folder. A pattern such as '*.csv' reads all "
            "matching files as one table.",
        ),
    ] = None
    user_per: Annotated[
        str | None,
        Option(
            metavar="file|folder",
            help="Read an archive or folder that has one file, or one subfolder, for each user.",
        ),
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet of a workbook.")] = None
    layer: Annotated[
        str | None,
        Option(metavar="NAME", help="The layer of a GIS file, or the list of records in JSON."),
    ] = None
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="A text file's encoding, such as cp1252.")
    ] = None

    lat_column: Annotated[str | None, _column("latitudes or y")] = None
    lon_column: Annotated[str | None, _column("longitudes or x")] = None
    user_column: Annotated[str | None, _column("user ids", "With 'none', each row is a user.")] = (
        None
    )
    weight_column: Annotated[str | None, _column("how many users each row stands for")] = None
    valuation_column: Annotated[
        str | None, _column("valuations in dollars", "With 'none', they are drawn at random.")
    ] = None
    decimal_mark: Annotated[
        str | None,
        Option(metavar="point|comma", help="The decimal mark of amounts like 4,135 or 4.135."),
    ] = None

    crs: Annotated[
        str | None,
        Option(metavar="CODE", help="The coordinates' reference system, such as EPSG:32610."),
    ] = None
    swap_axes: Annotated[
        bool | None,
        Option("--swap-axes/--no-swap-axes", help="Exchange latitude and longitude, or x and y."),
    ] = None
    degree_scale: Annotated[
        float | None,
        Option(metavar="FACTOR", help="What the degrees have been multiplied by, such as 1e7."),
    ] = None
    o_means: Annotated[
        str | None,
        Option(metavar="west|east", help="What the letter O means in a longitude like 3.7 O."),
    ] = None
    to_points: Annotated[
        bool | None, Option("--to-points", help="Replace each line and polygon by a point on it.")
    ] = None
    spread: Annotated[
        bool | None,
        Option("--spread", help="Place each polygon's users uniformly at random inside it."),
    ] = None
