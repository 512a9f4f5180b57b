"""What the paper ran, and the figures that it printed. Our results never depend on them.

Source: Nguyen, Krumm and Shahabi, "Spatial Privacy Pricing: The Interplay between Privacy, Utility
and Price in Geo-Marketplaces", SIGSPATIAL 2020, doi:10.1145/3397536.3422213. `published_recall.csv`
holds its six recall tables.
"""

from pathlib import Path

import pandas as pd

EXPERIMENTS: dict[str, list[float]] = {
    "threshold": [200, 300, 400, 500, 600],
    "margin": [50, 100, 150, 200],
    "region_size": [2500, 5000, 7500, 10000],
    "privacy_scale": [1, 2, 3, 4, 5],
    "start_price": [0.0001, 0.001, 0.002, 0.003, 0.004],
    "price_factor": [1.5, 2, 3.5, 5],
}
"""Each of the paper's experiments varies one setting over these values."""
AGENTS = ["fmc-0.1", "fmc-1", "fmc-2", "poi", "sip", "sip-t"]

SECONDS = {"sip": [265, 124, 54, 38], "sip-t": [163, 100, 59, 48]}
"""These are the authors' seconds for a region at each price factor, on one Core i9-9980XE core."""


def published_recall() -> pd.DataFrame:
    """Return the paper's recall tables, as rows of `parameter`, `value`, `agent` and `recall`."""
    return pd.read_csv(Path(__file__).with_name("published_recall.csv"))
