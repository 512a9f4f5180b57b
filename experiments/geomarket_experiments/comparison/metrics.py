"""The paper's metrics, which are computed for each seed over the grid, and then averaged."""

import itertools
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geomarket_experiments.engine.results import varied_in

AVERAGED = [
    *("spend", "purchases", "contacted"),
    *("located_100m", "located_1km", "paid_100m", "paid_1km", "fees"),
]
"""Each of these columns of the episodes gives a metric `mean_NAME`."""
UPPER_QUANTILE = 0.975  # Of a 95% interval.


def per_seed(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row of metrics for each agent and seed. A ratio with nothing to divide by is NaN."""
    positive = episodes["oracle_profit"] > 0
    episodes = episodes.assign(positive=positive, true_positive=positive & episodes["opened"])
    grouped = episodes.groupby([*varied_in(episodes), "agent", "seed"], sort=False, dropna=False)
    averaged = [name for name in AVERAGED if name in episodes]
    mean = grouped[
        ["profit", "oracle_profit", "positive", "opened", "true_positive", *averaged]
    ].mean()
    return pd.DataFrame(
        {
            "arp": mean["profit"],
            "share_of_oracle": mean["profit"] / mean["oracle_profit"].replace(0, np.nan),
            "regret": mean["oracle_profit"] - mean["profit"],
            "mrp": grouped["profit"].median(),
            "recall": mean["true_positive"] / mean["positive"],
            "precision": mean["true_positive"] / mean["opened"],
            "median_spend": grouped["spend"].median(),
            **{f"mean_{name}": mean[name] for name in averaged},
        }
    )


def summarize(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row of metrics for each agent, and for each variant of a sweep.

    Each is computed per seed over the grid, then averaged. A ratio with nothing to divide by is
    NaN, or `null` in JSON, and is left out of the average.

    - `arp`, `mrp`: average and median realized profit over the regions.
    - `arp_low`, `arp_high` (`arp_ci` in JSON): the 95% t interval over seeds, which needs two of
      them. It covers valuations and noise, not the choice of city.
    - `share_of_oracle`, `regret`: ARP as a share of the Oracle's, and the Oracle's ARP less the
      agent's. Near 100%, regret shows differences that the share hides.
    - `recall`: the share of the profitable regions in which the agent opened.
    - `precision`: the share of its openings that were in profitable regions.
    - `mean_spend`, `median_spend`, `mean_purchases`: per region.
    - `mean_contacted`: users who sold anything. Together they were paid `mean_spend`, less
      `mean_fees` where there is a fee.
    - `mean_located_1km`, `mean_located_100m`: users whose points, averaged with inverse-variance
      weights, have a standard deviation of that distance or less.
    - `mean_paid_1km`, `mean_paid_100m`: what those users were paid.
    """
    grouped = per_seed(episodes).groupby([*varied_in(episodes), "agent"], sort=False, dropna=False)
    others = grouped.mean().drop(columns="arp")
    return pd.concat([mean_and_interval("arp", grouped["arp"]), others], axis=1)


def paired_differences(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each pair of a comparison's agents, with their difference in ARP.

    The columns are the `better` and the `worse` agent, the better one's mean `lead` in dollars on
    the same seeds, and the `low` and `high` ends of that lead's 95% t interval.
    """
    arp = per_seed(episodes)["arp"].unstack("agent")
    ranked = arp.mean().sort_values(ascending=False, kind="stable").index
    pairs = list(itertools.combinations(ranked, 2))
    table = pd.DataFrame(pairs, columns=["better", "worse"])
    leads = pd.DataFrame([arp[better] - arp[worse] for better, worse in pairs], dtype=float)
    return table.join(mean_and_interval("lead", leads.T).set_axis(["lead", "low", "high"], axis=1))


def mean_and_interval(name: str, seeds: Any) -> pd.DataFrame:
    """Return means and their 95% t intervals, as the columns `name`, `name_low` and `name_high`.

    `seeds` has one figure for each seed, as a data frame or as a grouped series. Each of its
    columns, or groups, gives one row.
    """
    mean = seeds.mean()
    half = half_width(seeds.std(), seeds.count())
    return pd.DataFrame({name: mean, f"{name}_low": mean - half, f"{name}_high": mean + half})


def half_width(deviation: "pd.Series[float]", seeds: "pd.Series[int]") -> "pd.Series[float]":
    """Return half the width of a mean's 95% t interval, from its sample's deviation and size."""
    return deviation * special.stdtrit(seeds.to_numpy(float) - 1, UPPER_QUANTILE) / np.sqrt(seeds)
