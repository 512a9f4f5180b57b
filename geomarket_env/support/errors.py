"""The error that reports a user's mistake, and the checks that raise it."""

import difflib
import importlib
import math
import sys
import traceback
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from pathlib import Path
from types import ModuleType

from geomarket_env.support.installing import how_to_install


class GeoMarketError(ValueError):
    """This error reports bad input, and names the cause. The command line exits with status 2."""


@contextmanager
def failing_as(failure: str) -> Iterator[None]:
    """Turn all that a user's code may raise, `sys.exit` too, into a message. Ctrl-C passes."""
    try:
        yield
    except KeyboardInterrupt:
        raise
    except BaseException as error:
        cause = str(error)
        if not isinstance(error, GeoMarketError):
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"in {frame.name}, {Path(frame.filename).name}:{frame.lineno}"
            cause = f"{type(error).__name__}: {error} ({place})"
        raise GeoMarketError(f"{failure}: {cause}") from error


def require(module: str, extra: str) -> ModuleType:
    """Import a module that an optional extra provides, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise GeoMarketError(f"this needs {module}, {how_to_install(extra)}") from error


def check_number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
    whole: bool = False,
) -> None:
    """Refuse anything but a finite number within the given limits."""
    if isinstance(value, int) and abs(value) > sys.float_info.max:  # Too long even to print.
        raise GeoMarketError(f"{name} is out of range: it has over 300 digits")
    if isinstance(value, Integral if whole else Real) and not isinstance(value, bool):
        number = float(value)
        if (
            math.isfinite(number)
            and (above is None or number > above)
            and (at_least is None or number >= at_least)
            and (at_most is None or number <= at_most)
        ):
            return
    limits = {"above": above, "at least": at_least, "at most": at_most}
    wanted = " and ".join(f"{word} {at:,.12g}" for word, at in limits.items() if at is not None)
    kind = "whole" if whole else "finite"
    raise GeoMarketError(f"{name} must be a {kind} number {wanted}".strip() + f", not {value!r}")


def check_flag(name: str, value: object) -> None:
    """Refuse anything but True or False."""
    if not isinstance(value, bool):
        raise GeoMarketError(f"{name} must be True or False, not {value!r}")


def unknown(kind: str, name: object, choices: Iterable[str]) -> GeoMarketError:
    """Return the error for a name that is not one of `choices`, with the nearest as a hint."""
    choices = list(choices)
    close = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return GeoMarketError(f"unknown {kind} {name!r}{hint}; choose from {', '.join(choices)}")
