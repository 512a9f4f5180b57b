"""A self-contained HTML page of headings, tables and figures. All text is escaped."""

import base64
import io
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from geomarket_env.support.folders import package_version, write_atomically

DPI = 200


class Page:
    """The `report.html` of a folder. Its figures are also saved as PNG and PDF, in `figures/`."""

    def __init__(self, folder: Path, title: str, lead: str) -> None:
        self.folder, self.title, self.lead = folder, title, lead
        self.blocks: list[dict[str, Any]] = []

    def section(self, heading: str, text: str = "") -> None:
        self.blocks.append({"heading": heading, "text": text})

    def paragraph(self, text: str, warning: bool = False) -> None:
        self.blocks.append({"text": text, "warning": warning})

    def bullets(self, items: Iterable[str]) -> None:
        self.blocks.append({"bullets": list(items)})

    def table(
        self,
        rows: list[list[str]],
        labels: int = 1,
        marked: Collection[tuple[int, int]] = (),
        caption: str = "",
        **look: Any,
    ) -> None:
        """The first row is the header, and the first `labels` columns are names, not numbers.

        `look` may give `groups`, the headings over the header with the columns that each spans;
        `total`, the number of the row that sums those above; and `folded`, a title to click on.
        """
        block = {"rows": rows, "labels": labels, "marked": marked, "caption": caption}
        self.blocks.append(block | look)

    def settings(self, facts: Mapping[str, Any], folded: str = "") -> None:
        """A table of those that have a value."""
        rows = [[name, str(value)] for name, value in facts.items() if value is not None]
        self.table([["Setting", "Value"], *rows], labels=2, folded=folded)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=DPI)
        figure.set_layout_engine("none")  # The layout is found; finding it again is slow.
        figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})
        write_atomically(self.folder / "figures" / f"{name}.png", png.getvalue())
        write_atomically(self.folder / "figures" / f"{name}.pdf", pdf.getvalue())
        picture = base64.b64encode(png.getvalue()).decode()
        self.blocks.append({"png": picture, "caption": caption, "inches": figure.get_figwidth()})

    def write(self) -> None:
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
        )
        html = templates.get_template("page.html").render(page=self, version=package_version())
        write_atomically(self.folder / "report.html", html)
