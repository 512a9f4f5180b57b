"""A self-contained HTML page of headings, tables and figures. All text is escaped."""

import base64
import io
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure

from geomarket_env.support.folders import package_version, write_atomically

DPI = 200
THE_MARKET = (
    "Each agent is a buyer who must decide whether enough users are in a region to open a business "
    "there. It pays users for noisy copies of their locations, and a higher price buys less noise."
)
"""This paragraph introduces the problem to someone who opens a report and knows nothing of it."""


class Page:
    """The `report.html` of a folder. Its figures are also saved as PNG and PDF, in `figures/`.

    Each method adds a block below the earlier ones, and `write` saves the page. `lead` is the
    sentence under the title.
    """

    def __init__(self, folder: Path, title: str, lead: str) -> None:
        self.folder, self.title, self.lead = folder, title, lead
        self.blocks: list[dict[str, Any]] = []

    def section(self, heading: str, text: str = "") -> None:
        """Add a heading, and any text as its first paragraph."""
        self.blocks.append({"heading": heading, "text": text})

    def paragraph(self, text: str, warning: bool = False) -> None:
        """Add a paragraph, which is highlighted if it is a warning."""
        self.blocks.append({"text": text, "warning": warning})

    def bullets(self, items: Iterable[str]) -> None:
        """Add a list with a bullet before each item."""
        self.blocks.append({"bullets": list(items)})

    def table(
        self,
        rows: list[list[str]],
        labels: int = 1,
        marked: Collection[tuple[int, int]] = (),
        caption: str = "",
        *,
        groups: Sequence[tuple[str, int]] = (),
        total: int | None = None,
        folded: str = "",
    ) -> None:
        """Add a table, whose first row is the header.

        Args:
            labels: How many of the first columns hold names, which are aligned to the left.
            marked: The (row, column) of each cell to highlight.
            groups: Headings above the header, each with the number of columns that it spans.
            total: The number of a row that sums those above it.
            folded: If given, the table is hidden until the reader clicks on this title.
        """
        block = {"rows": rows, "labels": labels, "marked": marked, "caption": caption}
        self.blocks.append(block | {"groups": groups, "total": total, "folded": folded})

    def settings(self, facts: Mapping[str, Any], folded: str = "") -> None:
        """Add a table of settings, leaving out those that are None."""
        rows = [[name, str(value)] for name, value in facts.items() if value is not None]
        self.table([["Setting", "Value"], *rows], labels=2, folded=folded)

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        """Add a figure, and save it as `figures/NAME.png` and `figures/NAME.pdf`."""
        png, pdf = io.BytesIO(), io.BytesIO()
        figure.savefig(png, format="png", dpi=DPI)
        figure.set_layout_engine("none")  # The layout is found; finding it again is slow.
        figure.savefig(pdf, format="pdf", dpi=DPI, metadata={"CreationDate": None})
        write_atomically(self.folder / "figures" / f"{name}.png", png.getvalue())
        write_atomically(self.folder / "figures" / f"{name}.pdf", pdf.getvalue())
        picture = base64.b64encode(png.getvalue()).decode()
        self.blocks.append({"png": picture, "caption": caption, "inches": figure.get_figwidth()})

    def write(self) -> None:
        """Write `report.html` into the folder."""
        templates = jinja2.Environment(
            loader=jinja2.FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True
        )
        html = templates.get_template("page.html").render(page=self, version=package_version())
        write_atomically(self.folder / "report.html", html)
