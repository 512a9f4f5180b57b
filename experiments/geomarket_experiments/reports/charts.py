"""Charts of metrics. Each takes a table of `summary_of`."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from geomarket_env.rendering.styles import AgentStyle
from geomarket_experiments.engine.results import varied_in
from geomarket_experiments.reports.cells import by_setting, number, setting
from geomarket_experiments.reports.style import new_figure, plain_numbers, short

Looks = Mapping[str, AgentStyle]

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


def ranking(summary: pd.DataFrame, looks: Looks) -> Figure:
    figure = new_figure(7, 0.9 + 0.28 * len(summary))
    axes = figure.subplots()
    reach = (summary["arp_high"] - summary["arp"]).fillna(0)
    rows = np.arange(len(summary))
    colors = [looks[agent].color for agent in summary["agent"]]
    bars = axes.barh(rows, summary["arp"], xerr=reach, color=colors, capsize=2, ecolor="#444444")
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


def exposure(summary: pd.DataFrame, looks: Looks, measures: Mapping[str, str] = EXPOSURE) -> Figure:
    """Profit against how much the sellers gave away: a titled row of charts for each variant."""
    variants = by_setting(summary, varied_in(summary))
    figure = new_figure(9, max(3.3, 0.5 + 2.1 * len(variants)))
    rows = figure.subplots(len(variants), len(measures), sharey="row", squeeze=False)
    for panels, (title, variant) in zip(rows, variants.items(), strict=True):
        for axes, (measure, label) in zip(panels, measures.items(), strict=True):
            for agent, look in looks.items():
                own = variant[variant["agent"] == agent]
                axes.plot(own[measure], own["arp"], linestyle="", markersize=7, **look._asdict())
            axes.set_xscale("symlog", linthresh=1, linscale=0.5)
            axes.set(xlabel=label, xlim=(-0.5, 2.5 * summary[measure].max() + 1))
            axes.margins(y=0.08)
            axes.grid(alpha=0.25)
            axes.xaxis.set_major_formatter(EngFormatter(sep=""))
        panels[0].set_title(short(title, 90), loc="left", weight="bold")
        panels[0].set(ylabel=ARP if len(variants) == 1 else "ARP ($)")
        plain_numbers(panels[0].yaxis)
    _legend(figure, rows[0, 0], looks, f"outside right {'upper' if len(rows) > 1 else 'center'}")
    return figure


def effect(summary: pd.DataFrame, name: str, looks: Looks, wide_range: bool = False) -> Figure:
    """ARP and MRP against a setting; for a `wide_range`, as a share and on a log scale."""
    figure = new_figure(9, 3.3)
    left, right = figure.subplots(1, 2)
    values = list(dict.fromkeys(map(setting, summary[name])))
    # Values are spaced evenly, as in the paper. Only numbers are joined by lines.
    line = "-" if pd.api.types.is_numeric_dtype(summary[name]) else ""
    for agent, look in looks.items():
        own = summary[summary["agent"] == agent]
        x = [values.index(setting(value)) for value in own[name]]
        left.plot(x, own["share_of_oracle" if wide_range else "arp"], ls=line, **look._asdict())
        right.plot(x, own["mrp"], ls=line, **look._asdict())
        if not wide_range:
            left.vlines(x, own["arp_low"], own["arp_high"], color=look.color)
    if wide_range:
        right.set_yscale("symlog", linthresh=10, linscale=0.5)
        right.set_ylim(2 * summary["mrp"].min() - 1, max(2, 2 * summary["mrp"].max()))
    for axes in (left, right):
        axes.set_xticks(range(len(values)), map(short, values))
        axes.set(xlabel=SETTING_LABELS.get(name, short(name)))
        axes.grid(alpha=0.25)
        plain_numbers(axes.yaxis)
    left.set(ylabel="ARP as a share of the Oracle's" if wide_range else ARP)
    right.set(ylabel="Median realized profit ($" + (", log scale)" if wide_range else ")"))
    if wide_range:
        left.yaxis.set_major_formatter(PercentFormatter(1))
    _legend(figure, right, looks)
    return figure


def price_of_a_cap(caps: pd.DataFrame, looks: Looks) -> Figure:
    """Each agent's `profit` against the `cap`, which is text."""
    figure = new_figure(7, 3.3)
    axes = figure.subplots()
    for agent, look in looks.items():
        own = caps[caps["agent"] == agent]
        axes.plot(own["cap"], own["profit"], **look._asdict())
        axes.vlines(own["cap"], own["profit_low"], own["profit_high"], color=look.color)
    axes.set(xlabel=SETTING_LABELS["max_epsilon"], ylabel=ARP)
    axes.grid(alpha=0.25)
    plain_numbers(axes.yaxis)
    _legend(figure, axes, looks)
    axes.axhline(0, color="black", linewidth=0.8, zorder=1)
    return figure


def spend_by_count(episodes: pd.DataFrame, threshold: float, looks: Looks) -> Figure:
    figure = new_figure(6, 3.3)
    axes = figure.subplots()
    for agent, look in looks.items():
        own = episodes[episodes["agent"] == agent]
        axes.plot(own["true_count"], own["spend"], ls="", ms=4, alpha=0.8, **look._asdict())
    _legend(figure, axes, looks)
    axes.axvline(threshold, color="black", linestyle=":", linewidth=1)
    axes.text(threshold, 0.03, " threshold", transform=axes.get_xaxis_transform())
    axes.set(xlabel="True count (users in the region)", ylabel="Spend in the region ($)")
    plain_numbers(axes.xaxis)
    plain_numbers(axes.yaxis)
    return figure


def _legend(figure: Figure, axes: Axes, looks: Looks, loc: Any = "outside right center") -> None:
    """Name the lines of `axes`, which holds one per agent."""
    columns = 1 + len(looks) // 16
    figure.legend(axes.lines, map(short, looks), loc=loc, ncols=columns)
