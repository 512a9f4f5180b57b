"""An audit's figures, computed from the rows of its two experiments."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_env.market.settings import Settings
from geomarket_env.support.arrays import Floats
from geomarket_experiments.auditing.losses import known_noise
from geomarket_experiments.auditing.on_grid import GridTrials
from geomarket_experiments.auditing.on_task import TaskTrials
from geomarket_experiments.auditing.trials import CAPS, Trial, cap_trial, markup_trials
from geomarket_experiments.comparison.metrics import mean_and_interval
from geomarket_experiments.comparison.tables import notes_on
from geomarket_experiments.engine.results import Results

OWN_NOISE = "Epsilon and the adversary's error are unknown for your own noise, and are left out."
OWN_PRICING = (
    "Under your own pricing rule, what a sale costs its seller is found by a search that may be "
    "up to 2% too high, so an honest seller's surplus can be slightly below zero."
)
STRATEGY = (
    "Sellers follow your strategy in every figure but the gain from overstating, which is measured "
    "against a market of honest sellers."
)

ByTrial = dict[Trial, Floats]
"""A figure of each trial, as (agents, seeds) means over each seed's episodes."""


@dataclass(frozen=True)
class Audit:
    """What sellers lose to each buyer, as `audit` returns it.

    Every ε is for two places 100 m apart. Every interval is a 95% t interval over seeds, in the
    columns that end in `_low` and `_high`. With a task, `seed` is the episode's number, and each
    seed has one episode. On a grid, each seed has an episode for every region.

    Attributes:
        summary: A row for each agent, with these columns.

            - `profit`: The buyer's mean profit in an episode, in dollars.
            - `score`: With a task, that profit as a share of the Oracle's, as in a benchmark.
            - `contacted`, `exact`, `epsilon_over_1`: The mean number of users in an episode who
              sold anything, who sold their exact place, and whose ε passed 1.
            - `adversary_error`: The mean distance in metres from a contacted user to the geometric
              median of their posterior, given their points from one episode and the city's
              density. It is measured on up to 100 random sellers of each episode.
            - `surplus`: What an episode's sellers were paid, less what their sales cost them at
              their true valuations.
            - `all_regions_exact`, `all_regions_epsilon_over_1`: On a grid, the users who reach
              those levels when their sales in all regions are added up.
            - `best_markup`, `markup_gain`: The markup that gains most in `markups`, and its gain.
              The interval is paired by seed, and is not widened for the choice of the best.
        markups: A row for each agent and markup. A tenth of the users declare that multiple of
            their true valuation, and the rest are honest. `surplus` is that tenth's mean in an
            episode, and `gain` is how much more it is than when they too are honest.
        caps: The `profit` for each agent and `max_epsilon`. It is empty without a folder.
        users: A row for each agent, seed and user; with a task, only for users who sold anything.
            It has their true `valuation`, and their total `sales`, `paid`, `surplus` and `epsilon`.
            `worst_epsilon` is the greatest ε of any one episode. The `_regions` columns count the
            episodes in which they were contacted, sold their exact place, and passed ε = 1.
        results: The episodes of the market that was asked for, and of each cap and markup.
        notes: Sentences on what could not be measured, and why. Under your own noise, every ε and
            the adversary's error are NaN. Under your own pricing rule they are known, since the
            market still adds the noise.
    """

    summary: pd.DataFrame
    markups: pd.DataFrame
    caps: pd.DataFrame
    users: pd.DataFrame
    results: Results
    notes: tuple[str, ...]

    @classmethod
    def of(cls, trials: GridTrials | TaskTrials, results: Results, users: pd.DataFrame) -> Self:
        """Return the audit, from the `results` of its trials and the `USER` rows of its losses."""
        settings, episodes = trials.asked_settings, results.episodes
        agents = pd.Index(list(trials.agents), name="agent")
        asked = trials.trials[0]

        def by_trial(column: str) -> ByTrial:
            # Rows come in the order of the trials, the agents, the seeds and any regions.
            shape = len(trials.trials), len(agents), len(trials.seeds), -1
            means = episodes[column].to_numpy().reshape(shape).mean(axis=-1)
            return dict(zip(trials.trials, means, strict=True))

        profits = by_trial("profit")
        markups = _gains_by_markup(settings, by_trial("tenth_surplus"), agents)
        episodes_per_agent = len(episodes) // (len(trials.trials) * len(agents))
        losses = _losses_per_episode(users, agents, episodes_per_agent)
        summary = _means("profit", profits[asked], agents)
        if isinstance(trials, TaskTrials):
            summary = summary.join(
                _scores(profits[asked], by_trial("oracle_profit")[asked], agents)
            )
        else:
            losses = losses.join(_losses_over_all_regions(users))
        if not known_noise(settings):
            losses[[name for name in losses.columns if name.endswith("epsilon_over_1")]] = np.nan
        summary = summary.join([losses, _best_markups(markups)])

        users = users.drop(columns=["error_sum", "error_weight"])
        if isinstance(trials, GridTrials) and trials.population.ids is not None:
            users.insert(3, "id", trials.population.ids[users["user"]])
        caps = _profits_by_cap(settings, profits, agents)
        notes = (*notes_on(episodes), *_notes_on_rules(settings))
        return cls(summary, markups.reset_index(), caps, users, results, notes)

    @property
    def task(self) -> str | None:
        """This is the name of the audited task, or None for an audit on a city's grid."""
        task = self.results.manifest.get("task")
        return str(task["name"]) if task else None


def _notes_on_rules(settings: Settings) -> list[str]:
    """Return a sentence for each of the user's own rules that changes how figures are read."""
    rules = {OWN_NOISE: settings.noise, OWN_PRICING: settings.pricing, STRATEGY: settings.sellers}
    return [note for note, rule in rules.items() if callable(rule)]


def _means(name: str, values: Any, agents: pd.Index) -> pd.DataFrame:
    """Return each agent's mean of (agents, seeds) values, as `name`, `name_low` and `name_high`."""
    return mean_and_interval(name, pd.DataFrame(values, agents).T)


def _scores(profits: Floats, oracle_profits: Floats, agents: pd.Index) -> pd.DataFrame:
    """Return each agent's mean profit over the Oracle's, from two (agents, episodes) arrays.

    The interval is the delta method's for a ratio of means. The score is NaN if the Oracle earns 0.
    """
    oracle_mean = oracle_profits.mean() or np.nan
    scores = profits.mean(axis=1, keepdims=True) / oracle_mean
    residuals = (profits - scores * oracle_profits) / oracle_mean
    return _means("score", scores + residuals, agents).clip(upper=1.0)  # Nobody beats the Oracle.


def _gains_by_markup(settings: Settings, surpluses: ByTrial, agents: pd.Index) -> pd.DataFrame:
    """Return the table `Audit.markups`, indexed by agent."""
    trials = markup_trials(settings)
    honest_surplus = surpluses[trials[0]]
    tables = []
    for trial in trials:
        gains = _means("gain", surpluses[trial] - honest_surplus, agents)
        gains.insert(0, "markup", trial.tenth_markup)
        gains.insert(1, "surplus", surpluses[trial].mean(axis=1))
        tables.append(gains)
    return pd.concat(tables).loc[agents]


def _best_markups(markups: pd.DataFrame) -> pd.DataFrame:
    """Return each agent's markup with the greatest gain, and that gain. The least wins a tie."""
    ranked = markups.sort_values("gain", ascending=False, kind="stable")
    best = ranked.groupby("agent").head(1).drop(columns="surplus")
    return best.add_prefix("markup_").rename(columns={"markup_markup": "best_markup"})


def _profits_by_cap(settings: Settings, profits: ByTrial, agents: pd.Index) -> pd.DataFrame:
    """Return the table `Audit.caps`, which is empty unless every cap was tried."""
    columns = ["agent", "max_epsilon", "profit", "profit_low", "profit_high"]
    trials = [cap_trial(settings, cap) for cap in CAPS]
    if not all(trial in profits for trial in trials):
        return pd.DataFrame(columns=columns)
    tables = [
        _means("profit", profits[trial], agents).assign(max_epsilon=trial.max_epsilon or np.inf)
        for trial in trials
    ]
    return pd.concat(tables).loc[agents].reset_index()[columns]


def _losses_per_episode(users: pd.DataFrame, agents: pd.Index, episodes: int) -> pd.DataFrame:
    """Return each agent's mean losses of sellers, from the `USER` rows of its `episodes`."""
    totals = users.groupby("agent").sum().reindex(agents, fill_value=0)
    return pd.DataFrame(
        {
            "contacted": totals["contacted_regions"] / episodes,
            "exact": totals["exact_regions"] / episodes,
            "epsilon_over_1": totals["over_1_regions"] / episodes,
            "adversary_error": totals["error_sum"] / totals["error_weight"],
            "surplus": totals["surplus"] / episodes,
        }
    )


def _losses_over_all_regions(users: pd.DataFrame) -> pd.DataFrame:
    """Return how many users, on average over seeds, each agent exposes over the whole grid."""
    exposed = pd.DataFrame(
        {
            "all_regions_exact": users["exact_regions"] > 0,
            "all_regions_epsilon_over_1": users["epsilon"] > 1,
        }
    )
    return exposed.groupby(users["agent"]).sum() / users["seed"].nunique()
