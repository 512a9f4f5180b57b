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
from geomarket_experiments.siting.answer import Answer, answer_of, points_too_noisy, site_numbers
from geomarket_experiments.siting.experiment import SiteChoice

ESTIMATE_FIELDS = ("estimate", "low", "high", "chance")
Columns = dict[str, Any]
"""Columns of the table by name, each with one value per site."""


def candidates_of(
    experiment: SiteChoice, episodes: pd.DataFrame, stored: Path | None
) -> tuple[pd.DataFrame, Answer, list[str]]:
    """Return the table of candidates, the answer, and any warnings about agents' estimates.

    An agent's beliefs are found by playing its first episode again. If another release played the
    episodes, `stored` is their folder, and the beliefs are read from there instead.
    """
    by_agent = {label: episodes[episodes["agent"] == label] for label in experiment.agents}
    columns = _site_facts(experiment)
    warnings, replayed = [], {}
    for label, own_episodes in by_agent.items():
        columns |= _decisions(experiment, label, own_episodes)
        if not hasattr(experiment.agent(label), "explain"):
            continue
        estimate_columns = [f"{name}:{label}" for name in ESTIMATE_FIELDS]
        if stored:
            columns |= _stored_columns(stored, estimate_columns)
        elif agent := _replayed(experiment, label, own_episodes):
            replayed[label] = agent
            columns |= _estimates(experiment, label, agent)
            if points_too_noisy(agent):
                columns[f"low:{label}"] = columns[f"high:{label}"] = np.nan
                warnings.append(
                    f"The locations that {label} could buy are too blurred, for catchments of this "
                    "size, to give a 90% range. Its estimates of busy sites are probably too low, "
                    "and its chances too confident."
                )
        else:
            warnings.append(f"{label} did not repeat its first episode, so it has no estimates.")
            columns |= dict.fromkeys(estimate_columns, np.nan)

    buyers = [label for label in by_agent if not isinstance(experiment.agent(label), SiteOracle)]
    answering = buyers[0] if buyers else next(iter(by_agent))
    answer, gains = answer_of(experiment, by_agent[answering], replayed.get(answering))
    columns |= gains
    if stored:
        columns |= _stored_columns(stored, ["adds_low", "adds_high"])
    for header, cells in experiment.sites.columns.items():
        while header in columns:
            header = f"input:{header}"
        columns[header] = cells
    return pd.DataFrame(columns), answer, warnings


def _site_facts(experiment: SiteChoice) -> Columns:
    """Return the columns that no agent affects: each site's name, place, true count and cost."""
    sites, projection = experiment.sites, experiment.population.projection
    shapes = np.sort(sites.records, order="number", kind="stable")
    x, y = (shapes["x0"] + shapes["x1"]) / 2, (shapes["y0"] + shapes["y1"]) / 2
    degrees = np.full((len(sites), 2), np.nan)
    if projection:
        degrees = projection.to_degrees(np.column_stack([x, y])).round(DECIMALS)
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


def _decisions(experiment: SiteChoice, label: str, episodes: pd.DataFrame) -> Columns:
    """Return whether one agent opened each site with the first seed, and in what share of seeds."""
    choices, site_count = episodes["chosen"].map(site_numbers), len(experiment.sites)
    times_opened = np.bincount([site for sites in choices for site in sites], minlength=site_count)
    return {
        f"chosen:{label}": np.isin(np.arange(site_count), choices.iloc[0]),
        f"opened:{label}": times_opened / len(choices),
    }


def _replayed(experiment: SiteChoice, label: str, episodes: pd.DataFrame) -> Any:
    """Return the agent after playing its first episode again, or None if that went differently."""
    agent, outcome = experiment.episode(label, experiment.seeds[0], experiment.env(0))
    return agent if np.isclose(outcome.profit, episodes["profit"].iloc[0], 1e-9) else None


def _estimates(experiment: SiteChoice, label: str, agent: Any) -> Columns:
    """Return the columns of an agent's `explain()`, or none if that is not a list of estimates."""
    with blaming(label, "explain()"):
        estimates = agent.explain()
    if not isinstance(estimates, list) or not all(isinstance(e, SiteEstimate) for e in estimates):
        return {}
    table = pd.DataFrame(estimates, columns=SiteEstimate._fields).set_index("site")
    table = table.reindex(range(len(experiment.sites)))
    return {f"{name}:{label}": table[name] for name in ESTIMATE_FIELDS}


def _stored_columns(folder: Path, names: list[str]) -> Columns:
    """Return these columns of the `sites.csv` that another release wrote, or none if it lacks one.

    They cannot be worked out again, since today's agent might not buy as that release's did.
    """
    with suppress(OSError, ValueError, KeyError):
        return dict(pd.read_csv(folder / "sites.csv")[names])
    return {}
