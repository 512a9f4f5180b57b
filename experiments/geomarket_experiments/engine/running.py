"""Running an experiment to its end: lock the results folder, play what is missing, and report.

An experiment is cut into *units*: one agent on a few episodes, played and stored together.
"""

from collections.abc import Callable, Iterable
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from geomarket_env.support.arrays import Records
from geomarket_env.support.folders import held
from geomarket_env.support.progress import progress_bar, tell
from geomarket_experiments.engine import results
from geomarket_experiments.engine.experiment import Experiment
from geomarket_experiments.engine.other_releases import finished_run
from geomarket_experiments.engine.results import Folder, Results
from geomarket_experiments.engine.workers import Workers

Findings = TypeVar("Findings")


class Runner:
    """Runs the experiments of one call, such as `compare` or `audit`, as its user asked.

    Args:
        out: A folder that stores finished work, so that an interrupted run can resume, or None.
        jobs: The number of local processes, or None for one per core.
        scheduler: The address of a Dask scheduler to use in place of local processes, or None.
        progress: Whether to show a progress bar and notes on standard error.
    """

    def __init__(
        self, out: Folder | None, jobs: int | None, scheduler: str | None, progress: bool
    ) -> None:
        self.folder = Path(out) if out else None
        self.progress = progress
        self._workers = Workers(jobs, scheduler)

    def show_notes(self, notes: Iterable[str]) -> None:
        """Print each note on standard error, if the user asked to see progress."""
        if self.progress:
            for note in notes:
                tell(note)

    def run_and_report(
        self,
        experiment: Experiment,
        analyse: Callable[[Results], Findings],
        write_report: Callable[[Findings, Path], None],
    ) -> Findings:
        """Run an experiment, analyse its results, write the report, and return the analysis.

        The folder stays locked against other runs from the first step to the last.

        Args:
            experiment: The experiment whose results go at the top of the folder.
            analyse: Turns its results into what the user gets. It may `run` further experiments.
            write_report: Writes the tables and the page into the folder. It is not called without
                a folder, or for a folder that another release finished, which is left as it is.
        """
        with held(self.folder):
            found = self.run(experiment)
            findings = analyse(found)
            if self.folder and not found.stored_by:
                write_report(findings, self.folder)
        return findings

    def run(self, experiment: Experiment, subfolder: str = "") -> Results:
        """Play those units of an experiment that are not stored yet, and return all of its rows.

        A folder holds one experiment, so each further experiment of a call needs a `subfolder`.
        """
        folder = self.folder / subfolder if self.folder else None
        # "tasks" is the stored format's word for the number of units.
        description = experiment.description() | {"tasks": len(experiment.units())}
        with held(folder):
            if folder:
                # All of `request` must match for the folder to resume. "made" describes what custom
                # agents hold once they are built, such as weights loaded from a file.
                request = description | {"made": experiment.made_agents()}
                if stored := finished_run(folder, experiment, request, self._workers):
                    tell(
                        f"These results were made by {stored.stored_by} of GeoMarket, and are "
                        f"shown as stored in {folder}. For this release's, which may differ, "
                        "choose a new folder."
                    )
                    return stored
            facts = experiment.facts()  # These are stored too, but never compared.
            parts = results.resume(folder, request, facts) if folder else {}
            experiment.prepare()
            self._play_missing(experiment, parts, folder)
        return Results.of(description | facts, [parts[number] for number in sorted(parts)])

    def _play_missing(
        self, experiment: Experiment, parts: dict[int, Records], folder: Path | None
    ) -> None:
        """Play each unit whose number `parts` lacks, and add its rows there and to the folder."""
        numbers = {unit: number for number, unit in enumerate(experiment.units())}
        missing = [unit for unit, number in numbers.items() if number not in parts]
        total = sum(len(unit.episodes) for unit in numbers)
        done = total - sum(len(unit.episodes) for unit in missing)
        with (
            progress_bar(experiment.row_name, total, done, self.progress) as advance,
            closing(self._workers.play(experiment, missing)) as finished,
        ):
            for unit, rows in finished:
                if folder:
                    results.write_part(folder, numbers[unit], rows)
                parts[numbers[unit]] = results.compact(rows)
                advance(len(unit.episodes))
