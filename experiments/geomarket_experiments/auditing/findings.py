"""An audit's figures, from the rows of its two experiments."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from geomarket_experiments.auditing.experiments import CAPS, Trial, Trials, cap_trial, markup_trials
from geomarket_experiments.comparison.metrics import mean_and_interval
from geomarket_experiments.comparison.tables import notes_on
from geomarket_experiments.engine.results import Results

OWN_NOISE = "Epsilon and the adversary's error are unknown for your own noise, and are left out."


@dataclass(frozen=True)
class Audit:
    """What sellers lose. ε is for two places 100 m apart, and intervals are 95%, over seeds.

    Attributes:
        summary: By agent. `profit`, the users `contacted`, those who sold their `exact` place,
            those with `epsilon_over_1` and the sellers' `surplus` are means over the regions.
            `all_regions_exact` and `all_regions_epsilon_over_1` add up each user's sales over the
            grid. `adversary_error` is the mean distance in metres from a contacted user to the
            geometric median of their posterior, given their points from one region and the
            city's density; it is measured on up to 100 random users a region. `best_markup` pays
            best of those in `markups`, and `markup_gain` is what it gains. Its interval is paired
            by seed, and is not widened for the choice of the best.
        markups: By agent and markup: the `surplus` a region of a tenth of the users who declare
            it while the rest are honest, and their `gain` over honesty.
        caps: By agent and `max_epsilon`, the `profit` a region. It is empty without a folder.
        users: By agent, seed and user, over the whole grid: their true `valuation`, `sales`,
            `paid`, `surplus` and `epsilon`; the `worst_epsilon` of any one region; and in how many
            regions they were contacted, sold their exact place, and passed ε = 1.
        results: The episodes of the market that was asked for, and of each cap and markup.
        notes: What could not be measured, and why. Under your own noise, every ε and the
            adversary's error are NaN. Your own pricing leaves them known, since the market still
            adds the noise; surplus then rests on prices that are found to within 2%.
    """

    summary: pd.DataFrame
    markups: pd.DataFrame
    caps: pd.DataFrame
    users: pd.DataFrame
    results: Results
    notes: tuple[str, ...]

    @classmethod
    def of(cls, trials: Trials, results: Results, users: pd.DataFrame) -> Self:
        settings, tried = trials.rules(0), [Trial(**variant) for variant in trials.variants]
        episodes = results.episodes
        # Rows come in the order of the trials, the agents, the seeds and the regions.
        shape = len(tried), len(trials.agents), len(trials.seeds), -1
        profits, surpluses = (
            dict(zip(tried, episodes[name].to_numpy().reshape(shape).mean(axis=-1), strict=True))
            for name in ("profit", "tenth_surplus")
        )
        agents = pd.Index(list(trials.agents), name="agent")

        honest, *_ = lies = list(markup_trials(settings))
        markups = pd.concat(
            _means("gain", surpluses[lie] - surpluses[honest], agents).assign(
                markup=lie.tenth_markup, surplus=surpluses[lie].mean(axis=1)
            )
            for lie in lies
        )
        markups = markups[["markup", "surplus", "gain", "gain_low", "gain_high"]].loc[agents]
        best = markups.sort_values("gain", ascending=False, kind="stable").groupby("agent").head(1)
        best = best.drop(columns="surplus").add_prefix("markup_")

        capped = {cap: profits.get(cap_trial(settings, cap)) for cap in CAPS}
        caps = pd.DataFrame(columns=["max_epsilon", "profit", "profit_low", "profit_high"])
        if all(profit is not None for profit in capped.values()):
            caps = pd.concat(
                _means("profit", profit, agents).assign(max_epsilon=cap or np.inf)
                for cap, profit in capped.items()
            ).loc[agents, caps.columns]

        summary = _means("profit", profits[tried[0]], agents).join(
            [
                _losses(users, len(trials.grid(0))),
                best.rename(columns={"markup_markup": "best_markup"}),
            ]
        )
        notes = notes_on(episodes) + ([OWN_NOISE] if callable(settings.noise) else [])
        users = users.drop(columns=["error_sum", "error_weight"])
        if trials.population.ids is not None:
            users.insert(3, "id", trials.population.ids[users["user"]])
        caps = caps.rename_axis("agent").reset_index()
        return cls(summary, markups.reset_index(), caps, users, results, tuple(notes))


def _means(name: str, values: Any, agents: pd.Index) -> pd.DataFrame:
    """Of (agents, seeds) values, with their intervals."""
    return mean_and_interval(name, pd.DataFrame(values, agents).T)


def _losses(users: pd.DataFrame, regions: int) -> pd.DataFrame:
    epsilon = users["epsilon"]
    flagged = users.assign(exact=users["exact_regions"] > 0, over_1=(epsilon > 1) + 0.0)
    flagged.loc[epsilon.isna(), "over_1"] = np.nan
    totals = flagged.groupby("agent").sum(min_count=1) / users["seed"].nunique()
    return pd.DataFrame(
        {
            "contacted": totals["contacted_regions"] / regions,
            "exact": totals["exact_regions"] / regions,
            "epsilon_over_1": totals["over_1_regions"] / regions,
            "adversary_error": totals["error_sum"] / totals["error_weight"],
            "surplus": totals["surplus"] / regions,
            "all_regions_exact": totals["exact"],
            "all_regions_epsilon_over_1": totals["over_1"],
        }
    )
