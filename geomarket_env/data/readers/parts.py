"""Which of a file's sheets, layers or lists to read."""

from collections.abc import Callable, Collection

from geomarket_env.data.options import DataOptions
from geomarket_env.data.readers.columns import choose_columns
from geomarket_env.data.readers.names import plain
from geomarket_env.data.readers.table import NoCoordinatesError, Table
from geomarket_env.data.remedies import Doubt, Remedy
from geomarket_env.support.errors import GeoMarketError, unknown


def choose_part(
    option: str, names: Collection[str], options: DataOptions, likely: Callable[[], list[str]]
) -> str:
    """The part that an option names, or else the only one there is or the only likely one."""
    wanted: str | None = getattr(options, option)
    if wanted is not None:
        alike = [wanted] if wanted in names else [n for n in names if plain(n) == plain(wanted)]
        if len(alike) != 1:
            raise unknown(option, wanted, names)
        return alike[0]
    names = (likely() if len(names) > 1 else []) or list(names)
    if not names:
        raise NoCoordinatesError("there are no rows of data")
    if len(names) > 1:
        remedies = (Remedy("to choose one", {option: name}) for name in names)
        raise Doubt(f"there are several {option}s ({', '.join(names[:30])})", remedies)
    return names[0]


def has_coordinates(table: Table, options: DataOptions) -> bool:
    """Whether a table holds coordinates, even if there is some doubt about them."""
    try:
        choose_columns(table, options)
    except GeoMarketError as error:
        return not isinstance(error, NoCoordinatesError)
    return True
