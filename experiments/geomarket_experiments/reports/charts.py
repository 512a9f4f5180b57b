"""Charts of agents' metrics.

A `summary` has a row for each agent and variant, with the columns of `summarize`. ARP and MRP are
the average and the median realized profit over a city's regions.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from geomarket_env.rendering.styles import AgentStyle
from geomarket_experiments.engine.results import varied_in
from geomarket_experiments.reports.cells import by_setting, number, setting
from geomarket_experiments.reports.style import logarithmic_counts, new_figure, plain_numbers, short

AgentStyles = Mapping[str, AgentStyle]

SETTING_LABELS = {
    "threshold": "Threshold n₀ (users)",
    "margin": "Margin β ($ per user)",
    "region_size": "Region size L (m)",
    "privacy_scale": "Privacy scale d",
    "trust": "Trust ζ",
    "noise_scale": "Noise scale (m)",
    "start_price": "Start price q₀ ($)",
    "price_factor": "Price factor h",
    "budget": "Budget ($)",
    "density_radius": "Density radius (m)",
    "max_epsilon": "Cap on each user's ε",
    "scenario": "Scenario",
}
EXPOSURE = {
    "mean_contacted": "Users contacted",
    "mean_located_1km": "Users located to 1 km",
    "mean_located_100m": "Users located to 100 m",
}
ARP = "Average realized profit ($)"
AGENTS_PER_LEGEND_COLUMN = 16


def ranking(summary: pd.DataFrame, styles: AgentStyles) -> Figure:
    """Return a bar chart of each agent's ARP, with its 95% interval."""
    figure = new_figure(7, 0.9 + 0.28 * len(summary))
    axes = figure.subplots()
    half_widths = (summary["arp_high"] - summary["arp"]).fillna(0)
    rows = np.arange(len(summary))
    colors = [styles[agent].color for agent in summary["agent"]]
    bars = axes.barh(
        rows, summary["arp"], xerr=half_widths, color=colors, capsize=2, ecolor="#444444"
    )
    axes.bar_label(
        bars, [number(arp, ",.1f").replace("-", "−") for arp in summary["arp"]], padding=4
    )
    axes.set_yticks(rows, map(short, summary["agent"]))
    axes.axvline(0, color="black", linewidth=0.8)
    axes.use_sticky_edges = False
    axes.margins(x=0.25, y=0.03)
    axes.invert_yaxis()
    axes.set(xlabel=ARP)
    plain_numbers(axes.xaxis)
    return figure


def exposure(
    summary: pd.DataFrame, styles: AgentStyles, measures: Mapping[str, str] = EXPOSURE
) -> Figure:
    """Return charts of each agent's ARP against the number of users that it exposed.

    There is a row of charts for each variant. `measures` gives each chart's column and axis label.
    """
    variants = by_setting(summary, varied_in(summary))
    figure = new_figure(9, max(3.3, 0.5 + 2.1 * len(variants)))
    rows = figure.subplots(len(variants), len(measures), sharey="row", squeeze=False)
    for panels, (title, variant) in zip(rows, variants.items(), strict=True):
        for axes, (measure, label) in zip(panels, measures.items(), strict=True):
            for agent, style in styles.items():
                own = variant[variant["agent"] == agent]
                axes.plot(own[measure], own["arp"], linestyle="", markersize=7, **style._asdict())
            logarithmic_counts(axes, summary[measure].max())
            axes.set(xlabel=label)
            axes.margins(y=0.08)
            axes.grid(alpha=0.25)
        panels[0].set_title(short(title, 90), loc="left", weight="bold")
        panels[0].set(ylabel=ARP if len(variants) == 1 else "ARP ($)")
        plain_numbers(panels[0].yaxis)
    _legend(figure, rows[0, 0], styles, f"outside right {'upper' if len(rows) > 1 else 'center'}")
    return figure


def effect(
    summary: pd.DataFrame, name: str, styles: AgentStyles, wide_range: bool = False
) -> Figure:
    """Return two charts, of each agent's ARP and MRP against the values of the setting `name`.

    Where profits span a `wide_range`, ARP is a share of the Oracle's and MRP has a log scale.
    """
    figure = new_figure(9, 3.3)
    left, right = figure.subplots(1, 2)
    values = list(dict.fromkeys(map(setting, summary[name])))
    # Values are spaced evenly, as in the paper. Only numbers are joined by lines.
    line = "-" if pd.api.types.is_numeric_dtype(summary[name]) else ""
    for agent, style in styles.items():
        own = summary[summary["agent"] == agent]
        x = [values.index(setting(value)) for value in own[name]]
        left.plot(x, own["share_of_oracle" if wide_range else "arp"], ls=line, **style._asdict())
        right.plot(x, own["mrp"], ls=line, **style._asdict())
        if not wide_range:
            left.vlines(x, own["arp_low"], own["arp_high"], color=style.color)
    if wide_range:
        right.set_yscale("symlog", linthresh=10, linscale=0.5)
        right.set_ylim(2 * summary["mrp"].min() - 1, max(2, 2 * summary["mrp"].max()))
    for axes in (left, right):
        axes.set_xticks(range(len(values)), map(short, values))
        axes.set(xlabel=SETTING_LABELS.get(name, short(name)))
        axes.grid(alpha=0.25)
        plain_numbers(axes.yaxis)
    left.set(ylabel="ARP as a share of the Oracle's" if wide_range else ARP)
    unit = "$, log scale" if wide_range else "$"
    right.set(ylabel=f"Median realized profit ({unit})")
    if wide_range:
        left.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, right, styles)
    return figure


def profit_by_epsilon_cap(caps: pd.DataFrame, styles: AgentStyles) -> Figure:
    """Return a chart of each agent's mean profit, with its interval, under each cap on ε."""
    figure = new_figure(7, 3.3)
    axes = figure.subplots()
    names = caps["cap"].unique()
    # Each agent stands a little to the side of the tick, so that no interval hides another.
    shifts = np.linspace(-0.2, 0.2, len(styles) + 2)[1:-1]
    for shift, (agent, style) in zip(shifts, styles.items(), strict=True):
        own = caps[caps["agent"] == agent]
        x = np.arange(len(names)) + shift
        axes.plot(x, own["profit"], **style._asdict())
        axes.vlines(x, own["profit_low"], own["profit_high"], color=style.color)
    axes.set_xticks(range(len(names)), names)
    axes.set(xlabel=SETTING_LABELS["max_epsilon"], ylabel=ARP)
    axes.grid(alpha=0.25)
    plain_numbers(axes.yaxis)
    _legend(figure, axes, styles)
    axes.axhline(0, color="black", linewidth=0.8, zorder=1)
    return figure


def spend_by_count(episodes: pd.DataFrame, threshold: float, styles: AgentStyles) -> Figure:
    """Return a scatter plot of what each agent spent in a region against the region's count."""
    figure = new_figure(6, 3.3)
    axes = figure.subplots()
    for agent, style in styles.items():
        own = episodes[episodes["agent"] == agent]
        axes.plot(own["true_count"], own["spend"], ls="", ms=4, alpha=0.8, **style._asdict())
    _legend(figure, axes, styles)
    axes.axvline(threshold, color="black", linestyle=":", linewidth=1)
    axes.text(threshold, 0.03, " threshold", transform=axes.get_xaxis_transform())
    axes.set(xlabel="True count (users in the region)", ylabel="Spend in the region ($)")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1))
    for axis, greatest in ((axes.xaxis, axes.get_xlim()[1]), (axes.yaxis, axes.get_ylim()[1])):
        # Neither users nor spend can be negative, even where the axis leaves a margin below 0.
        axis.set_ticks([tick for tick in axis.get_majorticklocs() if 0 <= tick <= greatest])
        plain_numbers(axis)
    return figure


def _legend(
    figure: Figure, axes: Axes, styles: AgentStyles, loc: Any = "outside right center"
) -> None:
    """Add a legend of the agents. The axes must hold one line for each, in the same order."""
    columns = 1 + len(styles) // AGENTS_PER_LEGEND_COLUMN
    figure.legend(axes.lines, map(short, styles), loc=loc, ncols=columns)
