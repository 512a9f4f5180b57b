"""Scores as people and programs read them."""

import json
import math
from typing import Any

import pandas as pd

from geomarket_env.support.words import counted
from geomarket_experiments.benchmarking.experiment import SOLVED
from geomarket_experiments.benchmarking.scores import OVERALL, Scores
from geomarket_experiments.benchmarking.suites import SUITES
from geomarket_experiments.reports.cells import Table, interval, number
from geomarket_experiments.reports.exports import records

SCORE = "z.3f"
PASSED = "A ceiling holds on average, for those who pay for data: lucky episodes can pass it."


def tasks_of(scores: Scores) -> list[str]:
    return [variant["task"] for variant in scores.manifest["variants"]]


def headline(scores: Scores) -> str:
    manifest, tasks = scores.manifest, tasks_of(scores)
    whole = any(set(tasks) == set(suite.tasks) for suite in SUITES.values())
    what = (
        f"Suite {manifest['suite']}" if whole else f"{counted(len(tasks), 'task')}, not the suite"
    )
    places = f", drawn from {manifest['data']['name']}" if manifest["data"] else ""
    each = counted(manifest["episodes"], "episode")
    return f"{what}: {each} a task, from the split {manifest['split']}{places}"


def all_tables(scores: Scores) -> dict[str, Table]:
    """Each table of text by its title, with its header first."""
    rows = scores.table.reset_index()
    tables = {"Scores, as shares of the Oracle's profit": _score_table(scores, rows)}
    if len(scores.differences):
        tables["Paired differences"] = [["Task", "Agent", "Against", "Lead", "95% CI"]] + [
            [task, better, worse, number(lead, SCORE), interval(low, high, SCORE)]
            for better, worse, task, lead, low, high in scores.differences.to_numpy()
        ]
    if SOLVED in tasks_of(scores):
        tables[f"Gap to the best possible policy, on {SOLVED}"] = [["Agent", "Gap", "95% CI"]] + [
            [row.agent, number(row.gap, SCORE), interval(row.gap_low, row.gap_high, SCORE)]
            for row in _of_task(rows, SOLVED)
        ]
    return tables


def _score_table(scores: Scores, rows: pd.DataFrame) -> Table:
    """It has a column of ceilings if any task has one."""
    ceilings = scores.ceilings
    table = [["Task", "Agent", "Score", "95% CI", "Ceiling", "Regret ($)", "Spend ($)"]]
    for task in [OVERALL, *tasks_of(scores)]:
        ceiling = number(ceilings.get(task) or math.nan, SCORE)
        for row in _of_task(rows, task):
            score = number(row.score, SCORE), interval(row.low, row.high, SCORE)
            costs = number(row.regret), number(row.mean_spend)
            table.append([task, row.agent, *score, ceiling, *costs])
    return table if any(ceilings.values()) else [[*row[:4], *row[5:]] for row in table]


def passes_a_ceiling(scores: Scores) -> bool:
    rows = scores.table.reset_index()
    return bool((rows["score"] > rows["task"].map(scores.ceilings).astype(float)).any())


def _of_task(rows: pd.DataFrame, task: str) -> list[Any]:
    return list(rows[rows["task"] == task].itertuples())


def as_json(scores: Scores) -> str:
    """What `--json` prints. A figure that is not defined is null."""
    agents: dict[str, Any] = {}
    for row in records(scores.table.reset_index()):
        figures = {"score": row["score"], "score_ci": [row["low"], row["high"]]}
        if row["task"] == OVERALL:
            agents[row["agent"]] = figures | {"tasks": {}}
            continue
        figures |= {"regret": row["regret"], "mean_spend": row["mean_spend"]}
        if row["task"] == SOLVED:
            figures |= {"gap": row["gap"], "gap_ci": [row["gap_low"], row["gap_high"]]}
        agents[row["agent"]]["tasks"][row["task"]] = figures
    differences = records(scores.differences)
    for row in differences:
        row["lead_ci"] = [row.pop("low"), row.pop("high")]
    manifest = scores.manifest
    document = {name: manifest[name] for name in ("suite", "split", "episodes")}
    document["data"] = manifest["data"] and manifest["data"]["name"]
    document |= {"ceilings": scores.ceilings, "agents": agents, "differences": differences}
    return json.dumps(document, indent=1, allow_nan=False)
