"""The `geomarket` command. Commands import their machinery when they run, to keep --help quick."""

import sys

import typer

from geomarket_env.support.errors import GeoMarketError
from geomarket_experiments.cli import data, experiments, run, train

app = typer.Typer(
    help="Buy location data under privacy pricing: compare, sweep, watch and train buyers.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    experiments.compare,
    experiments.sweep,
    experiments.reproduce,
    run.run,
    train.train,
):
    app.command()(command)
app.add_typer(data.app, name="data")


def main() -> None:
    """Run the command. A user's mistake gives one message and exit status 2."""
    try:
        app()
    except (GeoMarketError, OSError) as error:
        print(f"geomarket: {error}", file=sys.stderr)
        sys.exit(2)
