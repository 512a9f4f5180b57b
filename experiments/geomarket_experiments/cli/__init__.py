"""The `geomarket` command. Commands import their machinery when they run, to keep --help quick."""

import typer

from geomarket_experiments.cli import (
    audit,
    benchmark,
    choose_sites,
    console,
    data,
    equilibrium,
    experiments,
    headings,
    run,
    train,
)

app = typer.Typer(
    help="Buy location data under privacy pricing: compare, sweep, watch and train buyers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    audit.audit,
    benchmark.benchmark,
    equilibrium.equilibrium,
    experiments.compare,
    experiments.sweep,
    experiments.reproduce,
    run.run,
    choose_sites.sites,
    train.train,
):
    app.command(cls=headings.GroupedHelp)(command)
app.add_typer(data.app, name="data")


def main() -> None:
    """Run the command that the process's arguments name."""
    console.run(app)
