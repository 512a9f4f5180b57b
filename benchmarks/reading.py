"""Time and peak memory of cutting a Gowalla-sized file to one city, against a bare read_csv.

    python benchmarks/reading.py [--rows N] [--repeats N] [--file FILE] [--without-pyarrow]
                                 [--against CHECKOUT]

Each reading runs in a fresh process, and its time includes its imports. With --against, another
checkout of the project, such as a release, reads the same file in turn with this one.
"""

import argparse
import gzip
import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

GOWALLA_ROWS = 6_442_892
GOWALLA_USERS = 107_092
MAX_RATIO, MAX_MEGABYTES = 2, 1500
CITIES = np.array([(34.05, -118.35), (30.27, -97.74), (59.33, 18.07), (37.77, -122.42), (51.5, 0)])
SHARES = [0.03, 0.35, 0.3, 0.2, 0.12]

BARE = "import pandas; count = len(pandas.read_csv(path, sep='\\t', header=None))"
OURS = "import geomarket_env; count = len(geomarket_env.load_population(path, area='los-angeles'))"
HARNESS = """
import json, resource, sys, time
path, start = sys.argv[1], time.perf_counter()
{}
unit = 1 if sys.platform == "darwin" else 1024
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit
print(json.dumps([time.perf_counter() - start, time.process_time(), peak / 1e6, count]))
"""


class Reading(NamedTuple):
    """The cost of one reading. `found` counts the rows that pandas read, or GeoMarket's users."""

    seconds: float
    cpu_seconds: float
    megabytes: float
    found: int


def generate(path: Path, rows: int) -> None:
    """Write gzipped check-ins in the SNAP layout, sorted by user as the real ones are."""
    rng = np.random.default_rng(0)
    with gzip.open(path, "wt", compresslevel=1) as file:
        for start in range(0, rows, 100_000):
            size = min(100_000, rows - start)
            users = np.arange(start, start + size) * GOWALLA_USERS // GOWALLA_ROWS
            times = np.datetime64("2009-02-01T00:00:00") + rng.integers(54_000_000, size=size)
            lat, lon = (rng.choice(CITIES, size, p=SHARES) + rng.normal(0, 0.1, (size, 2))).T
            columns = users, times.astype(str), lat, lon, rng.integers(6_000_000, size=size)
            lines = zip(*(column.tolist() for column in columns), strict=True)
            file.write("".join("{}\t{}Z\t{:.10f}\t{:.10f}\t{}\n".format(*line) for line in lines))


def measure(code: str, path: Path, checkout: Path) -> Reading:
    """Run `code` on a file in a fresh process that imports from `checkout`, and return its cost."""
    command = [sys.executable, "-c", HARNESS.format(code), str(path.resolve())]
    done = subprocess.run(command, check=True, stdout=subprocess.PIPE, cwd=checkout)
    return Reading(*json.loads(done.stdout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=GOWALLA_ROWS)
    parser.add_argument("--repeats", type=int, default=3, help="the quickest run counts")
    parser.add_argument("--file", type=Path, help="a .gz file to reuse; generated if missing")
    parser.add_argument("--without-pyarrow", action="store_true", help="as in the base install")
    parser.add_argument("--against", type=Path, metavar="CHECKOUT", help="another version's folder")
    given = parser.parse_args()
    here = Path(__file__).parents[1]
    readers = {"pandas.read_csv": (BARE, here), "load_population": (OURS, here)}
    if given.against:
        if not (given.against / "geomarket_env").is_dir():
            parser.error(f"{given.against} is not a checkout of the project")
        readers["the other checkout"] = OURS, given.against
    setup = "sys.modules['pyarrow'] = None\n" if given.without_pyarrow else ""
    with tempfile.TemporaryDirectory() as folder:
        path = given.file or Path(folder, "checkins.txt.gz")
        if not path.exists():
            generate(path, given.rows)
        rounds = [
            [measure(setup + code, path, checkout) for code, checkout in readers.values()]
            for _ in range(given.repeats)
        ]
    bare, ours, *others = best = [min(readings) for readings in zip(*rounds, strict=True)]
    for name, (seconds, cpu, peak, found) in zip(readers, best, strict=True):
        print(f"{name}: {seconds:.2f} s ({cpu:.2f} s of CPU), peak {peak:,.0f} MB, {found:,} read")
    print(f"time ratio {ours.seconds / bare.seconds:.2f} (target: at most {MAX_RATIO})")
    memory = ours.megabytes / bare.megabytes
    print(f"peak memory ratio {memory:.2f} (target: under {MAX_MEGABYTES:,} MB)")
    for other in others:
        ratios = np.divide(ours[:3], other[:3])
        print("against the other: time {:.2f}, CPU {:.2f}, peak memory {:.2f}".format(*ratios))


if __name__ == "__main__":
    main()
