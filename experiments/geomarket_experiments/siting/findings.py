"""From episodes to what the caller wants to know: which sites to open, and how each agent did.

The *Oracle* is the agent that is told the true locations for free. An agent's *regret* is the
Oracle's profit less its own.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_env.support.words import counted, dollars
from geomarket_experiments.comparison.metrics import mean_and_interval
from geomarket_experiments.engine.results import Results
from geomarket_experiments.siting.answer import Answer
from geomarket_experiments.siting.candidates import candidates_of
from geomarket_experiments.siting.experiment import SiteChoice


@dataclass(frozen=True)
class Findings:
    """The result of `choose_sites`: the sites to open, and how each agent did.

    Attributes:
        answer: The choice of the first agent that is not the Oracle, with the first seed.
        episodes: A row per agent and seed. `true_count` is the users covered, and `chosen` holds
            the numbers of the sites opened, with spaces between.
        summary: A row per agent, best first, of means over the seeds.
        candidates: A row per site.

            - Its `name`, `fixed_cost` and `true_count`, and the `radius` of a circle. Its middle is
              at `x` and `y`, and at `latitude` and `longitude` if the data has a place on Earth.
            - For each agent, `opened:AGENT` is the share of seeds that opened it. `chosen:AGENT`
              says whether it did with the first seed. An agent that explains itself adds its
              `estimate` of the count, a 90% interval from `low` to `high`, and its `chance` that
              the site is among the best. Intervals are empty if its points were too noisy.
            - `adds` and `adds_profit` are what it adds to the answer's sites, or if it is one of
              them, to those before it. `adds_low` and `adds_high` are the agent's 90% interval.
            - `swap_for` is the answer's site that it would best replace, for `swap_profit` more.
            - Last come the other columns of the sites' file, as text. One whose name is taken
              starts with `input:`.
        warnings: What limits the figures, one sentence each.
        manifest: The experiment's settings, data, agents and seeds, as stored with its results.
        notes: What was assumed or left out while reading the files.
        existing: How many stores are open already.
        served: The users whom they cover. No other count includes these.
    """

    episodes: pd.DataFrame
    summary: pd.DataFrame
    candidates: pd.DataFrame
    warnings: list[str]
    manifest: dict[str, Any]
    answer: Answer
    notes: list[str]
    existing: int
    served: int

    @classmethod
    def of(cls, experiment: SiteChoice, results: Results, folder: Path | None) -> Self:
        """Analyse an experiment's results. `folder` is where they are stored, if anywhere."""
        episodes = results.episodes
        stored = folder if results.stored_by else None
        candidates, answer, warnings = candidates_of(experiment, episodes, stored)
        stores, points = experiment.sites.existing, experiment.population.points
        return cls(
            episodes=episodes,
            summary=_summary(episodes),
            candidates=candidates,
            warnings=_warnings(experiment, episodes) + warnings,
            manifest=results.manifest,
            answer=answer,
            notes=experiment.notes,
            existing=len(stores or ()),
            served=round(stores.patches(points).covered(range(len(stores)))) if stores else 0,
        )

    @property
    def optimal(self) -> bool:
        """Whether regret is measured against a choice that is proven best."""
        return bool(self.episodes["oracle_optimal"].all())

    @property
    def explaining(self) -> list[str]:
        """The labels of the agents that gave estimates of the sites."""
        return [agent for agent in self.summary.index if f"estimate:{agent}" in self.candidates]


def _summary(episodes: pd.DataFrame) -> pd.DataFrame:
    """Return a row of means over the seeds for each agent, with the most profitable first."""
    grouped = episodes.groupby("agent", sort=False)
    mean = grouped.mean(numeric_only=True)
    summary = {
        **mean_and_interval("profit", grouped["profit"]),
        "share_of_oracle": mean["profit"] / mean["oracle_profit"].replace(0, np.nan),
        "regret": (mean["oracle_profit"] - mean["profit"]).round(6),
        "mean_spend": mean["spend"],
        "mean_covered": mean["true_count"],
        "mean_sites": mean["sites_opened"],
        "mean_contacted": mean["contacted"],
        "timed_out": grouped["timed_out"].sum(),
    }
    return pd.DataFrame(summary).sort_values("profit", ascending=False, kind="stable")


def _warnings(experiment: SiteChoice, episodes: pd.DataFrame) -> list[str]:
    """Return a warning for each limit that was hit, and one if no site could ever pay."""
    settings, warnings = experiment.settings, []
    if not episodes["oracle_optimal"].all():
        warnings.append(
            f"The Oracle's solve hit its time limit of {experiment.time_limit:g} s, so regret is "
            "against the best choice found, and a better one may exist. None earns more than "
            f"{dollars(settings.margin * experiment.best.bound)}. --time-limit gives it longer."
        )
    for label, count in episodes.groupby("agent", sort=False)["timed_out"].sum().items():
        if count:
            warnings.append(f"{label} hit its time limit in {counted(count, 'episode')}.")
    if truncated := episodes["truncated"].sum():
        warnings.append(
            f"{counted(truncated, 'episode')} hit the limit on steps, and opened nothing."
        )
    counts, thresholds = experiment.patches.counts(), experiment.thresholds
    if (counts <= thresholds).all():
        nearest = (counts - thresholds).argmax()
        warnings.append(
            f"No site can pass the threshold at which it breaks even: the nearest covers "
            f"{counts[nearest]:,.0f} users, and needs {thresholds[nearest]:,g}. Check --margin, "
            "--threshold and the catchments. If a row of the data stands for many users, give "
            "--weight-column."
        )
    return warnings
