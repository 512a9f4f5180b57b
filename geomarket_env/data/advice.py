"""Taking a file or a DataFrame to its rows, and trying every piece of advice before it is given."""

import re
import shlex
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from geomarket_env.data.columns.extraction import extract
from geomarket_env.data.columns.rows import Rows
from geomarket_env.data.columns.table_choice import open_table
from geomarket_env.data.doubts import PLACE, Doubt, Remedy, Spell, flags, keywords
from geomarket_env.data.files.downloads import locate
from geomarket_env.data.files.source import blaming
from geomarket_env.data.formats.delimited import StrayQuoteError
from geomarket_env.data.formats.table import Table
from geomarket_env.data.globe import median_place, place_name
from geomarket_env.data.options import DataOptions
from geomarket_env.support.errors import GeoMarketError

MAX_REMEDIES = 6
# The remedy of a refusal may lead to a further doubt: a file, then its layer, then its axes.
MAX_STEPS = 3
_MENTION = re.compile(r"(?<!\S)--(crs|encoding|layer|[a-z]+-column)\b")


def read_rows(data: Any, options: DataOptions, spell: Spell = flags) -> Rows:
    """The rows of a file or a DataFrame. Notes and refusals offer only remedies that work."""
    is_frame = hasattr(data, "iloc")
    reader = _Reader("DataFrame", data) if is_frame else _Reader(data, locate(data))
    try:
        rows = reader.read(options)
    except Doubt as refusal:
        advice = reader.tried(refusal, options, MAX_STEPS).spelled(keywords if is_frame else spell)
        raise GeoMarketError(advice) from None
    rows.name = (
        "DataFrame" if is_frame else reader.data.path.name or reader.data.path.resolve().name
    )
    for doubt in rows.doubts:
        tried = reader.tried(doubt, options)
        # If all its remedies fail, the data can be read in one way only. Dropped rows stay a loss.
        if (tried.remedies or not doubt.remedies or doubt.usable) and tried.note():
            rows.notes.append(tried.note(spell))
    return rows


class SiteAdvice:
    """Words advice for a file of sites, whose options are all given through one flag."""

    def __init__(self, existing: bool = False) -> None:
        self._flag = "--existing-option" if existing else "--site-option"
        self._what = "existing stores" if existing else "sites"

    def spell(self, changes: dict[str, Any]) -> str:
        """Options as they are typed in a shell."""
        pairs = (shlex.quote(f"{name}={value}") for name, value in changes.items())
        return " ".join(f"{self._flag} {pair}" for pair in pairs)

    def reworded(self, text: str) -> str:
        """A text that mentions flags for the users' file, with the sites' in their place."""
        return _MENTION.sub(lambda flag: f"{self._flag} {flag[1].replace('-', '_')}", text)

    @contextmanager
    def wording(self) -> Iterator[None]:
        """Say of any refusal that it is about this file."""
        try:
            yield
        except GeoMarketError as error:
            message = error.spelled(self.spell) if isinstance(error, Doubt) else str(error)
            raise GeoMarketError(
                f"cannot read the {self._what}: {self.reworded(message)}"
            ) from None


class _Reader:
    """Reads some data once in full, and then its sample under other options."""

    def __init__(self, name: object, data: Any) -> None:
        self.name, self.data = name, data
        self._samples: dict[tuple[str | None, ...], Table] = {}

    def read(self, options: DataOptions, trial: bool = False) -> Rows:
        which = (options.member, options.sheet, options.layer, options.encoding, options.user_per)
        with blaming(self.name):
            if trial and which in self._samples:
                return extract(self._samples[which], options)
            with open_table(self.data, options) as table:
                self._samples[which] = table.sampled()
                try:
                    return extract(self._samples[which] if trial else table, options)
                except StrayQuoteError as error:
                    return extract(replace(error.unquoted, notes=table.notes), options)

    def tried(self, doubt: Doubt, options: DataOptions, steps: int = 1) -> Doubt:
        """The doubt with the remedies under which the sample can be read, completed if need be."""
        if doubt.sure:
            return doubt
        working: list[Remedy] = []
        elsewhere: list[Remedy] = []
        cause, box = doubt.cause, options.box()
        for remedy in doubt.remedies[:MAX_REMEDIES]:
            try:
                rows = self.read(changed := replace(options, **remedy.changes), trial=True)
            except Doubt as further:
                if steps > 1:
                    working += self._completed(remedy, further, changed, steps - 1)
            except GeoMarketError as error:
                if isinstance(error.__cause__, ImportError):
                    cause = f"{doubt.cause}; {str(error).removeprefix(f'{self.name}: ')}"
            else:
                x, y = rows.usable.x, rows.usable.y
                inside = rows.in_metres or box is None or box.contains(x, y).any()
                if not rows.in_metres:
                    remedy = remedy._replace(place=place_name(*median_place(x, y)))
                if len(x) / len(rows) > doubt.usable:
                    (working if inside else elsewhere).append(remedy)
        return Doubt(cause, (working or elsewhere)[:MAX_REMEDIES], sure=True)

    def _completed(
        self, first: Remedy, doubt: Doubt, options: DataOptions, steps: int
    ) -> list[Remedy]:
        """A remedy together with those of the doubt that it leads to."""
        doubt.remedies = [r for r in doubt.remedies if r.changes.keys().isdisjoint(first.changes)]
        when = first.when.replace(f" around {PLACE}", "")
        return [
            Remedy(f"{when}, and {then.when}", first.changes | then.changes, then.place)
            for then in self.tried(doubt, options, steps).remedies[:2]
        ]
