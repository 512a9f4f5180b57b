"""The chart of coverage and profit against the number of sites."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from geomarket_experiments.reports.style import new_figure, plain_numbers
from geomarket_experiments.siting.answer import Answer
from geomarket_experiments.siting.site_map import CHOSEN, OTHER


def coverage(answer: Answer) -> Figure:
    figure, opened = new_figure(8.5, 3.1), len(answer.sites)
    most = len(answer.curve)
    size = 5 if most < 30 else 2
    curves = {
        "People covered": np.append(0, answer.curve),
        "Profit before data ($)": np.append(0, answer.curve_profit),
    }
    for axes, (title, steps) in zip(figure.subplots(1, 2), curves.items(), strict=True):
        axes.plot(steps, "o-", color=OTHER, ms=size, label="Further sites" * (most > opened))
        axes.plot(
            steps[: opened + 1], "o-", color=CHOSEN, ms=size, label="Chosen sites" * bool(opened)
        )
        axes.set(title=title, xlabel="Sites open")
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(axis="y", color="#E4E4E4")
        plain_numbers(axes.yaxis)
    if 0 < (peak := int(steps.argmax())) < most:
        axes.axvline(peak, color=OTHER, ls=":", label="One more stops paying")
    if 0 < steps.max() < -steps.min():  # One ruinous site would flatten the rest.
        axes.set_ylim(-steps.max(), 1.1 * steps.max())
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=3)
    return figure
