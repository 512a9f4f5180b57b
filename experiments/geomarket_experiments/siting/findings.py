"""From episodes to what a user wants to know: how each agent did, and which sites to open."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_agents.sites.scout import SiteEstimate
from geomarket_env.support.words import counted, dollars
from geomarket_experiments.comparison.metrics import half_width
from geomarket_experiments.engine.entrants import blaming
from geomarket_experiments.engine.results import Results
from geomarket_experiments.siting.experiment import SiteChoice

EXPLAINED = ("estimate", "low", "high", "chance")


@dataclass(frozen=True)
class Findings:
    """What `choose_sites` returns.

    Attributes:
        episodes: A row per agent and seed. `true_count` is the users covered, and `chosen` holds
            the numbers of the sites opened, with spaces between.
        summary: A row per agent, best first, of means over the seeds.
        candidates: A row per site, with its `name`, `true_count` and the `x` and `y` of its middle.
            For each agent, `opened:AGENT` is the share of seeds that opened it. `chosen:AGENT` is
            of the first seed, as are the `estimate`, `low`, `high` and `chance`, if it has any.
        warnings: What limits the figures, one sentence each.
    """

    episodes: pd.DataFrame
    summary: pd.DataFrame
    candidates: pd.DataFrame
    warnings: list[str]
    manifest: dict[str, Any]

    @classmethod
    def of(cls, experiment: SiteChoice, results: Results) -> Self:
        episodes = results.episodes
        candidates, warnings = _candidates(experiment, episodes), _warnings(experiment, episodes)
        return cls(episodes, _summary(episodes), candidates, warnings, results.manifest)

    @property
    def optimal(self) -> bool:
        """Whether regret is measured against a choice that is proven best."""
        return bool(self.episodes["oracle_optimal"].all())

    @property
    def explaining(self) -> list[str]:
        """The agents that gave estimates."""
        return [agent for agent in self.summary.index if f"estimate:{agent}" in self.candidates]


def _summary(episodes: pd.DataFrame) -> pd.DataFrame:
    grouped = episodes.groupby("agent", sort=False)
    mean = grouped.mean(numeric_only=True)
    reach = half_width(grouped["profit"].std(), grouped["profit"].count())
    summary = {
        "profit": mean["profit"],
        "profit_low": mean["profit"] - reach,
        "profit_high": mean["profit"] + reach,
        "share_of_oracle": mean["profit"] / mean["oracle_profit"].replace(0, np.nan),
        "regret": (mean["oracle_profit"] - mean["profit"]).round(6),
        "mean_spend": mean["spend"],
        "mean_covered": mean["true_count"],
        "mean_sites": mean["sites_opened"],
        "mean_contacted": mean["contacted"],
        "timed_out": grouped["timed_out"].sum(),
    }
    return pd.DataFrame(summary).sort_values("profit", ascending=False, kind="stable")


def _candidates(experiment: SiteChoice, episodes: pd.DataFrame) -> pd.DataFrame:
    sites = experiment.sites
    bounds = np.sort(sites.records, order="number")
    columns: dict[str, Any] = {
        "site": range(len(sites)),
        "name": sites.names,
        "x": (bounds["x0"] + bounds["x1"]) / 2,
        "y": (bounds["y0"] + bounds["y1"]) / 2,
        "true_count": experiment.patches.counts().round().astype(int),
    }
    for label in experiment.agents:
        choices = episodes["chosen"][episodes["agent"] == label]
        opened = np.zeros((len(choices), len(sites)), bool)
        for row, chosen in zip(opened, choices, strict=True):
            row[list(map(int, chosen.split()))] = True
        columns |= {f"chosen:{label}": opened[0], f"opened:{label}": opened.mean(axis=0)}
        columns |= {f"{name}:{label}": to for name, to in _explained(experiment, label).items()}
    return pd.DataFrame(columns)


def _explained(experiment: SiteChoice, label: str) -> dict[str, Any]:
    """An agent's estimates, if it gives any. They are not stored, so its first seed is replayed."""
    if not hasattr(experiment.agent(label), "explain"):
        return {}
    agent, _ = experiment.episode(label, experiment.seeds[0], experiment.env(0))
    with blaming(label, "explain()"):
        estimates = agent.explain()
    if not isinstance(estimates, list) or not all(isinstance(e, SiteEstimate) for e in estimates):
        return {}
    table = pd.DataFrame(estimates, columns=SiteEstimate._fields).set_index("site")
    return {name: table[name].reindex(range(len(experiment.sites))) for name in EXPLAINED}


def _warnings(experiment: SiteChoice, episodes: pd.DataFrame) -> list[str]:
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
        warnings.append(f"{counted(truncated, 'episode')} hit the step cap, and opened nothing.")
    if (fullest := experiment.patches.counts().max()) <= settings.threshold:
        warnings.append(
            f"No site can pass the threshold of {settings.threshold:g} users: the fullest holds "
            f"{fullest:,.0f}. Try a lower --threshold or larger catchments. If a row of the data "
            "stands for many users, give --weight-column."
        )
    return warnings
