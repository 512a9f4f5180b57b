"""Scores as tables of text for people, and as JSON for programs."""

import json
import math
from collections import Counter
from collections.abc import Mapping
from typing import Any

import pandas as pd

from geomarket_env.support.words import counted
from geomarket_env.tasks.catalogue import BUILT_IN
from geomarket_experiments.benchmarking.experiment import TASK_WITH_KNOWN_OPTIMUM
from geomarket_experiments.benchmarking.scores import OVERALL, Scores
from geomarket_experiments.benchmarking.suites import SUITES
from geomarket_experiments.reports.cells import Table, interval, number
from geomarket_experiments.reports.exports import records

SCORE = "z.3f"
"""The format of a score. The z prints a negative zero as zero."""
FEW_RUNS = 10
ABOVE_A_CEILING = (
    "A ceiling holds on average, for agents that pay for their data. A sample of episodes can pass "
    "it by chance."
)

AgentNames = Mapping[str, str]
"""The name to show for each agent's label."""


def tasks_of(scores: Scores) -> list[str]:
    """Return the names of a benchmark's tasks, in the order in which they were given."""
    return [variant["task"] for variant in scores.manifest["variants"]]


def task_label(scores: Scores, task: str) -> str:
    """Return the name to show for a task, which says so if it is a built-in one with changes."""
    changed = task in BUILT_IN and task in (scores.manifest.get("definitions") or ())
    return f"{task} (changed)" if changed else task


def headline(scores: Scores) -> str:
    """Return one line that says what was played. Only a whole, unchanged suite is called one."""
    manifest, tasks = scores.manifest, tasks_of(scores)
    suite = SUITES.get(manifest["suite"])
    if suite and set(tasks) == set(suite.tasks):
        what = f"Suite {suite.name}"
    else:
        changes = ", ".join(f"{name}={to}" for name, to in manifest.get("changes", {}).items())
        what = f"{counted(len(tasks), 'task')}{changes and f' with {changes}'}, not the suite"
    places = f", drawn from {manifest['data']['name']}" if manifest["data"] else ""
    each = counted(manifest["episodes"], "episode")
    return f"{what}: {each} a task, from the split {manifest['split']}{places}"


def all_tables(scores: Scores, names: AgentNames | None = None) -> dict[str, Table]:
    """Return each table of text by its title, with its header first.

    By default, agents are shown by their whole labels.
    """
    names = names or {label: label for label in scores.table.index.unique("agent")}
    tables = {"Scores, as shares of the Oracle's profit": _score_table(scores, names)}
    if len(scores.task_differences):
        tables["Paired differences between variants of a task"] = _variant_table(scores, names)
    if len(scores.differences):
        tables["Paired differences between agents"] = _difference_table(scores, names)
    if _has_gaps(scores):
        tables[f"Gap to the best possible policy, on {TASK_WITH_KNOWN_OPTIMUM}"] = _gap_table(
            scores, names
        )
    return tables


def notes(scores: Scores) -> list[str]:
    """Return the sentences that a reader needs beside these particular scores."""
    found = []
    if runs := _numbers_of_runs(scores).values():
        found.append(_note_on_runs(min(runs)))
    rows = scores.table.reset_index()
    passed = (rows["score"] > rows["task"].map(scores.ceilings).astype(float)).any()
    if passed and not scores.ceiling_warnings:
        found.append(ABOVE_A_CEILING)
    return found


def _note_on_runs(fewest: int) -> str:
    """Return the note on intervals over training runs, given the fewest runs of any method."""
    note = "The score of several training runs is their mean, and its interval covers both runs "
    note += "and episodes."
    if fewest == 1:
        return f"{note} One run shows nothing of how runs vary, so its interval is too narrow."
    if fewest < FEW_RUNS:
        return f"{note} With only {fewest} runs, that interval is rough."
    return note


def _numbers_of_runs(scores: Scores) -> dict[str, int]:
    """Return the number of training runs under each label that was given a list of them."""
    return Counter(agent["name"] for agent in scores.manifest["agents"] if "run" in agent)


def _has_gaps(scores: Scores) -> bool:
    """Return whether the task whose best policy is known was played, with nothing changed."""
    return TASK_WITH_KNOWN_OPTIMUM in tasks_of(scores) and TASK_WITH_KNOWN_OPTIMUM not in (
        scores.manifest.get("definitions") or ()
    )


def _score_table(scores: Scores, names: AgentNames) -> Table:
    """Return the table of scores. It has columns for ceilings and runs only if there are any."""
    ceilings, with_runs = scores.ceilings, _numbers_of_runs(scores)
    rows = []
    for task in [OVERALL, *tasks_of(scores)]:
        for row in _rows_of_task(scores, task):
            cells = {"Task": task_label(scores, task), "Agent": names[row.agent]}
            cells["Score"] = number(row.score, SCORE)
            cells["95% CI"] = interval(row.low, row.high, SCORE)
            if any(ceilings.values()):
                cells["Ceiling"] = number(ceilings.get(task) or math.nan, SCORE)
            cells["Regret ($)"], cells["Spend ($)"] = number(row.regret), number(row.mean_spend)
            if with_runs:
                runs = row.runs if row.agent in with_runs else []
                cells["Runs"] = ", ".join(number(score, SCORE) for score in runs)
            rows.append(cells)
    return [list(rows[0]), *(list(cells.values()) for cells in rows)]


def _difference_table(scores: Scores, names: AgentNames) -> Table:
    """Return the table of each agent's paired lead over each worse agent, on each task."""
    table = [["Task", "Agent", "Against", "Lead", "95% CI"]]
    for better, worse, task, lead, low, high in scores.differences.to_numpy():
        labels = task_label(scores, task), names[better], names[worse]
        table.append([*labels, number(lead, SCORE), interval(low, high, SCORE)])
    return table


def _variant_table(scores: Scores, names: AgentNames) -> Table:
    """Return the table of each agent's paired differences between variants of one task."""
    table = [["Agent", "Task", "Against", "Difference", "95% CI"]]
    for agent, task, against, difference, low, high in scores.task_differences.to_numpy():
        labels = names[agent], task_label(scores, task), task_label(scores, against)
        table.append([*labels, number(difference, SCORE), interval(low, high, SCORE)])
    return table


def _gap_table(scores: Scores, names: AgentNames) -> Table:
    """Return the table of how far each agent lies below the best possible policy."""
    table = [["Agent", "Gap", "95% CI"]]
    for row in _rows_of_task(scores, TASK_WITH_KNOWN_OPTIMUM):
        figures = number(row.gap, SCORE), interval(row.gap_low, row.gap_high, SCORE)
        table.append([names[row.agent], *figures])
    return table


def _rows_of_task(scores: Scores, task: str) -> list[Any]:
    """Return a task's rows of `Scores.table` as named tuples, with the best agent first."""
    rows = scores.table.reset_index()
    return list(rows[rows["task"] == task].itertuples())


def as_json(scores: Scores) -> str:
    """Return the document that `--json` prints. A figure that is not defined is null."""
    manifest = scores.manifest
    document = {name: manifest[name] for name in ("suite", "split", "episodes")}
    document |= {
        "data": manifest["data"] and manifest["data"]["name"],
        "definitions": manifest.get("definitions") or {},
        "ceilings": scores.ceilings,
        "agents": _agents_as_json(scores),
        "differences": _with_interval(scores.differences, "lead_ci"),
        "task_differences": _with_interval(scores.task_differences, "difference_ci"),
        "warnings": scores.ceiling_warnings,
    }
    return json.dumps(document, indent=1, allow_nan=False)


def _agents_as_json(scores: Scores) -> dict[str, Any]:
    """Return each agent's overall figures by its label, with those of each task under `tasks`."""
    agents: dict[str, Any] = {}
    with_runs = _numbers_of_runs(scores)
    for row in records(scores.table.reset_index()):
        figures = {"score": row["score"], "score_ci": [row["low"], row["high"]]}
        if row["agent"] in with_runs:
            figures["runs"] = [None if math.isnan(score) else score for score in row["runs"]]
        if row["task"] == OVERALL:
            agents[row["agent"]] = figures | {"tasks": {}}
            continue
        figures |= {"regret": row["regret"], "mean_spend": row["mean_spend"]}
        if row["task"] == TASK_WITH_KNOWN_OPTIMUM and _has_gaps(scores):
            figures |= {"gap": row["gap"], "gap_ci": [row["gap_low"], row["gap_high"]]}
        agents[row["agent"]]["tasks"][row["task"]] = figures
    return agents


def _with_interval(table: pd.DataFrame, key: str) -> list[Any]:
    """Return a table's rows as JSON objects, with `low` and `high` as one pair under `key`."""
    rows = records(table)
    for row in rows:
        row[key] = [row.pop("low"), row.pop("high")]
    return rows
