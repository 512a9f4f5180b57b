"""From episodes to the paper's metrics: computed per seed over the grid, then averaged."""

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


def per_seed(episodes: pd.DataFrame) -> pd.DataFrame:
    """Each metric for each agent and seed. A ratio with nothing to divide by is NaN."""
    positive = episodes["oracle_profit"] > 0
    grouped = episodes.assign(positive=positive, found=positive & episodes["opened"]).groupby(
        [*varied_in(episodes), "agent", "seed"], sort=False, dropna=False
    )
    averaged = [name for name in AVERAGED if name in episodes]
    mean = grouped[["profit", "oracle_profit", "positive", "opened", "found", *averaged]].mean()
    return pd.DataFrame(
        {
            "arp": mean["profit"],
            "share_of_oracle": mean["profit"] / mean["oracle_profit"].replace(0, np.nan),
            "regret": mean["oracle_profit"] - mean["profit"],
            "mrp": grouped["profit"].median(),
            "recall": mean["found"] / mean["positive"],
            "precision": mean["found"] / mean["opened"],
            "median_spend": grouped["spend"].median(),
            **{f"mean_{name}": mean[name] for name in averaged},
        }
    )


def summarize(episodes: pd.DataFrame) -> pd.DataFrame:
    """A row of metrics per agent (and per variant of a sweep).

    Each is computed per seed over the grid, then averaged. A ratio with nothing to divide by is
    NaN, or `null` in JSON, and is left out of the average.

    - `arp`, `mrp`: average and median realized profit over the regions.
    - `arp_low`, `arp_high` (`arp_ci` in JSON): the 95% t interval over seeds, which needs two of
      them. It covers valuations and noise, not the choice of city.
    - `share_of_oracle`, `regret`: ARP over the Oracle's, and the Oracle's less ARP. Near 100%,
      regret shows differences that the share hides.
    - `recall`, `precision`: of opening, where a region is positive if opening there pays.
    - `mean_spend`, `median_spend`, `mean_purchases`: per region.
    - `mean_contacted`: users who sold anything. Together they were paid `mean_spend`, less
      `mean_fees` where there is a fee.
    - `mean_located_1km`, `mean_located_100m`: users whose points, fused by precision, leave a σ of
      that distance or less.
    - `mean_paid_1km`, `mean_paid_100m`: what those users were paid.
    """
    grouped = per_seed(episodes).groupby([*varied_in(episodes), "agent"], sort=False, dropna=False)
    others = grouped.mean().drop(columns="arp")
    return pd.concat([mean_and_interval("arp", grouped["arp"]), others], axis=1)


def paired_differences(episodes: pd.DataFrame) -> pd.DataFrame:
    """For each pair of a comparison's agents, the better one's lead in ARP on the same seeds."""
    arp = per_seed(episodes)["arp"].unstack("agent")
    ranked = arp.mean().sort_values(ascending=False, kind="stable").index
    pairs = list(itertools.combinations(ranked, 2))
    table = pd.DataFrame(pairs, columns=["better", "worse"])
    leads = pd.DataFrame([arp[better] - arp[worse] for better, worse in pairs], dtype=float)
    return table.join(mean_and_interval("lead", leads.T).set_axis(["lead", "low", "high"], axis=1))


def mean_and_interval(name: str, seeds: Any) -> pd.DataFrame:
    """The columns `name`, `name_low` and `name_high`, of each group or column of figures."""
    mean, reach = seeds.mean(), half_width(seeds.std(), seeds.count())
    return pd.DataFrame({name: mean, f"{name}_low": mean - reach, f"{name}_high": mean + reach})


def half_width(deviation: "pd.Series[float]", seeds: "pd.Series[int]") -> "pd.Series[float]":
    """Half of a 95% t interval for a mean."""
    return deviation * special.stdtrit(seeds.to_numpy(float) - 1, 0.975) / np.sqrt(seeds)
