"""`python -m geomarket_experiments` is the `geomarket` command."""

from geomarket_experiments.cli import main

if __name__ == "__main__":
    main()
