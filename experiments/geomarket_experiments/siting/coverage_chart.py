"""The chart of coverage and profit against the number of sites."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomarket_env.support.arrays import Floats
from geomarket_experiments.reports.style import new_figure, plain_numbers
from geomarket_experiments.siting.answer import Answer
from geomarket_experiments.siting.site_map import CHOSEN_COLOUR, OTHER_COLOUR

CROWDED = 30  # A curve with this many sites gets smaller markers.


def coverage_chart(answer: Answer) -> Figure:
    """Return a figure of the people covered, and of the profit, as sites are opened one by one."""
    figure = new_figure(8.5, 3.1)
    people_axes, profit_axes = figure.subplots(1, 2)
    profits = np.append(0, answer.curve_profit)
    _draw_curve(people_axes, "People covered", np.append(0, answer.curve), len(answer.sites))
    _draw_curve(profit_axes, "Profit before data ($)", profits, len(answer.sites))
    peak = int(profits.argmax())
    if 0 < peak < len(answer.curve):
        profit_axes.axvline(peak, color=OTHER_COLOUR, ls=":", label="One more stops paying")
    if 0 < profits.max() < -profits.min():  # One ruinous site would flatten the rest.
        profit_axes.set_ylim(-profits.max(), 1.1 * profits.max())
    figure.legend(*profit_axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure


def _draw_curve(axes: Axes, title: str, values: Floats, opened: int) -> None:
    """Plot a value for 0, 1, 2, ... sites, in the chosen sites' colour as far as `opened`."""
    sites = len(values) - 1
    marker_size = 5 if sites < CROWDED else 2
    further_label = "Further sites" if sites > opened else ""
    chosen_label = "Chosen sites" if opened else ""
    axes.plot(values, "o-", color=OTHER_COLOUR, ms=marker_size, label=further_label)
    axes.plot(values[: opened + 1], "o-", color=CHOSEN_COLOUR, ms=marker_size, label=chosen_label)
    axes.set(title=title, xlabel="Sites open")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid(axis="y", color="#E4E4E4")
    plain_numbers(axes.yaxis)
