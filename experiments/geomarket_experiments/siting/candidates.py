"""The table with a row for each site. `Findings.candidates` says what its columns are."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from geomarket_agents.sites.oracle import SiteOracle
from geomarket_agents.sites.scout import SiteEstimate
from geomarket_experiments.engine.agent_specs import blaming
from geomarket_experiments.reports.geojson import DECIMALS
from geomarket_experiments.siting.answer import Answer, answer_of, numbers_in
from geomarket_experiments.siting.experiment import SiteChoice

EXPLAINED = ("estimate", "low", "high", "chance")


def candidates_of(
    experiment: SiteChoice, episodes: pd.DataFrame, stored: Path | None
) -> tuple[pd.DataFrame, Answer, list[str]]:
    """The table, the answer, and warnings. Another release's beliefs are read where `stored`."""
    by_agent = {label: episodes[episodes["agent"] == label] for label in experiment.agents}
    columns, warnings, players = _facts(experiment), [], {}
    for label, own in by_agent.items():
        columns |= _decisions(experiment, label, own)
        if not hasattr(experiment.agent(label), "explain"):
            continue
        if stored:
            columns |= _stored(stored, [f"{name}:{label}" for name in EXPLAINED])
        elif agent := _replayed(experiment, label, own):
            players[label] = agent
            columns |= _estimates(experiment, label, agent)
        else:
            warnings.append(f"{label} did not repeat its first episode, so it has no estimates.")
            columns |= {f"{name}:{label}": np.nan for name in EXPLAINED}
    lead = min(by_agent, key=lambda label: isinstance(experiment.agent(label), SiteOracle))
    answer, gains = answer_of(experiment, by_agent[lead], players.get(lead))
    columns |= gains
    if stored:
        columns |= _stored(stored, ["adds_low", "adds_high"])
    for header, cells in experiment.sites.columns.items():
        while header in columns:
            header = f"input:{header}"
        columns[header] = cells
    return pd.DataFrame(columns), answer, warnings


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
