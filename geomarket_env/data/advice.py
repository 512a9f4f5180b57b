"""Taking a file or a DataFrame to its rows, and trying every piece of advice before it is given."""

from dataclasses import replace
from pathlib import Path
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


def read_rows(data: Any, options: DataOptions, spell: Spell = flags) -> Rows:
    """The rows of a file or a DataFrame. Notes and refusals offer only remedies that work."""
    reader = _Reader(data)
    try:
        rows = reader.read(options)
    except Doubt as refusal:
        tried = reader.tried(refusal, options, MAX_STEPS)
        raise GeoMarketError(tried.spelled(spell if reader.is_file else keywords)) from None
    path = reader.data.path if reader.is_file else Path(reader.name)
    rows.name = path.name or path.resolve().name
    for doubt in rows.doubts:
        tried = reader.tried(doubt, options)
        # If all its remedies fail, the data can be read in one way only. Dropped rows stay a loss.
        if (tried.remedies or not doubt.remedies or doubt.usable) and tried.note():
            rows.notes.append(tried.note(spell))
    return rows


class _Reader:
    """Reads some data once in full, and then its sample under other options."""

    def __init__(self, data: Any) -> None:
        self.is_file = not hasattr(data, "iloc")
        self.name = str(data) if self.is_file else "DataFrame"
        self.data: Any = locate(data) if self.is_file else data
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
