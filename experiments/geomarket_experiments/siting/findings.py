"""From episodes to what a user wants to know: which sites to open, and how each agent did."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.scout import SiteEstimate
from geomarket_env.support.words import counted, dollars
from geomarket_experiments.comparison.metrics import mean_and_interval
from geomarket_experiments.engine.entrants import blaming
from geomarket_experiments.engine.results import Results
from geomarket_experiments.reports.geojson import DECIMALS
from geomarket_experiments.siting.answer import Answer, answer_of, numbers_in
from geomarket_experiments.siting.experiment import SiteChoice

EXPLAINED = ("estimate", "low", "high", "chance")


@dataclass(frozen=True)
class Findings:
    """What `choose_sites` returns.

    Attributes:
        answer: The choice of the first agent that is not the Oracle, with the first seed.
        episodes: A row per agent and seed. `true_count` is the users covered, and `chosen` holds
            the numbers of the sites opened, with spaces between.
        summary: A row per agent, best first, of means over the seeds.
        candidates: A row per site.

            - Its `name`, `fixed_cost` and `true_count`, and the `radius` of a circle. Its middle is
              at `x` and `y`, and at `latitude` and `longitude` if the data has a place on Earth.
            - For each agent, `opened:AGENT` is the share of seeds that opened it. `chosen:AGENT` is
              of the first seed, as are the `estimate`, `low`, `high` and `chance`, if it has any.
            - `adds` and `adds_profit` are what it adds to the answer's sites, or if it is one of
              them, to those before it. `adds_low` and `adds_high` are the agent's 90% interval.
            - `swap_for` is the answer's site that it would best replace, for `swap_profit` more.
            - Last come the other columns of the sites' file, as text. One whose name is taken
              starts with `input:`.
        warnings: What limits the figures, one sentence each.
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
        episodes, columns = results.episodes, _facts(experiment)
        by_agent = {label: episodes[episodes["agent"] == label] for label in experiment.agents}
        warnings, players = _warnings(experiment, episodes), {}
        for label, own in by_agent.items():
            columns |= _decisions(experiment, label, own)
            if not hasattr(experiment.agent(label), "explain"):
                continue
            if folder and results.stored_by:
                columns |= _stored(folder, [f"{name}:{label}" for name in EXPLAINED])
            elif agent := _replayed(experiment, label, own):
                players[label] = agent
                columns |= _estimates(experiment, label, agent)
            else:
                warnings.append(
                    f"{label} did not repeat its first episode, so it has no estimates."
                )
                columns |= {f"{name}:{label}": np.nan for name in EXPLAINED}
        lead = min(by_agent, key=lambda label: isinstance(experiment.agent(label), SiteOracle))
        answer, gains = answer_of(experiment, by_agent[lead], players.get(lead))
        columns |= gains
        if folder and results.stored_by:
            columns |= _stored(folder, ["adds_low", "adds_high"])
        for header, cells in experiment.sites.columns.items():
            while header in columns:
                header = f"input:{header}"
            columns[header] = cells
        stores, points = experiment.sites.existing, experiment.population.points
        return cls(
            episodes=episodes,
            summary=_summary(episodes),
            candidates=pd.DataFrame(columns),
            warnings=warnings,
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
        """The agents that gave estimates."""
        return [agent for agent in self.summary.index if f"estimate:{agent}" in self.candidates]


def _summary(episodes: pd.DataFrame) -> pd.DataFrame:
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


def _facts(experiment: SiteChoice) -> dict[str, Any]:
    sites, projection = experiment.sites, experiment.population.projection
    shapes = np.sort(sites.records, order="number", kind="stable")
    x, y = (shapes["x0"] + shapes["x1"]) / 2, (shapes["y0"] + shapes["y1"]) / 2
    middles = np.column_stack([x, y])
    degrees = projection.to_degrees(middles).round(DECIMALS) if projection else middles * np.nan
    return {
        "site": range(len(sites)),
        "name": sites.names,
        "x": x,
        "y": y,
        "true_count": experiment.patches.counts().round().astype(int),
        "latitude": degrees[:, 1],
        "longitude": degrees[:, 0],
        "radius": np.where(shapes["radius"] > 0, shapes["radius"], np.nan),
        "fixed_cost": sites.fixed_costs(experiment.settings.fixed_cost),
    }


def _decisions(experiment: SiteChoice, label: str, episodes: pd.DataFrame) -> dict[str, Any]:
    choices, sites = episodes["chosen"].map(numbers_in), len(experiment.sites)
    times = np.bincount([site for choice in choices for site in choice], minlength=sites)
    return {
        f"chosen:{label}": np.isin(np.arange(sites), choices.iloc[0]),
        f"opened:{label}": times / len(choices),
    }


def _replayed(experiment: SiteChoice, label: str, episodes: pd.DataFrame) -> Any:
    """The agent after its first episode, as beliefs are not stored. None if it went otherwise."""
    agent, outcome = experiment.episode(label, experiment.seeds[0], experiment.env(0))
    return agent if np.isclose(outcome.profit, episodes["profit"].iloc[0], 1e-9) else None


def _estimates(experiment: SiteChoice, label: str, agent: Any) -> dict[str, Any]:
    with blaming(label, "explain()"):
        estimates = agent.explain()
    if not isinstance(estimates, list) or not all(isinstance(e, SiteEstimate) for e in estimates):
        return {}
    table = pd.DataFrame(estimates, columns=SiteEstimate._fields).set_index("site")
    table = table.reindex(range(len(experiment.sites)))
    return {f"{name}:{label}": table[name] for name in EXPLAINED}


def _stored(folder: Path, beliefs: list[str]) -> dict[str, Any]:
    """Those that another release wrote down. Today's agent might not buy as that one did."""
    with suppress(OSError, ValueError, KeyError):
        return dict(pd.read_csv(folder / "sites.csv")[beliefs])
    return {}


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
