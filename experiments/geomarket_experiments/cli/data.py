"""`geomarket data`: look at a file, or download a known data set."""

import typer

app = typer.Typer(help="Inspect a location file, or download a known one.", no_args_is_help=True)
