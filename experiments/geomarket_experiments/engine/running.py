"""Running an experiment to the end, with a progress bar and an optional folder to resume from."""

from contextlib import closing
from pathlib import Path

from geomarket_env.support.folders import held
from geomarket_env.support.progress import progress_bar, tell
from geomarket_experiments.engine import results
from geomarket_experiments.engine.earlier import finished_run
from geomarket_experiments.engine.experiment import Experiment
from geomarket_experiments.engine.workers import check_jobs, run_units


def run_experiment(
    experiment: Experiment,
    out: Path | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> results.Results:
    jobs = check_jobs(jobs)
    numbers = {unit: number for number, unit in enumerate(experiment.units())}
    description = experiment.description() | {"tasks": len(numbers)}  # The format's word for units.
    with held(out):
        if out:
            asked = description | {"made": experiment.made_agents()}
            if stored := finished_run(out, experiment, asked, jobs, scheduler):
                tell(
                    f"These results were made by {stored.stored_by} of GeoMarket, and are shown as "
                    f"stored in {out}. For this release's, which may differ, choose a new folder."
                )
                return stored
        facts = experiment.facts()
        parts = results.resume(out, asked, facts) if out else {}
        experiment.prepare()
        waiting = [unit for unit, number in numbers.items() if number not in parts]
        total = sum(len(unit.episodes) for unit in numbers)
        done = sum(map(len, parts.values()))
        with (
            progress_bar(experiment.row_name, total, done, progress) as advance,
            closing(run_units(experiment, waiting, jobs, scheduler)) as finished,
        ):
            for unit, rows in finished:
                if out:
                    results.write_part(out, numbers[unit], rows)
                parts[numbers[unit]] = results.compact(rows)
                advance(len(rows))
    return results.Results.of(description | facts, [parts[number] for number in sorted(parts)])
