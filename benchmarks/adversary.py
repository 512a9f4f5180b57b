"""Print how the error of the audit's adversary depends on what its prior is made from.

python benchmarks/adversary.py FILE --bbox=W,S,E,N
"""

import argparse

import numpy as np

from geomarket_env.data.loading import load_population
from geomarket_env.rules.observations import SALES
from geomarket_experiments.auditing.adversary import best_guesses
from geomarket_experiments.auditing.density import CityDensity

SIGMAS = (100, 500, 2000, 5000)
FOLDS = 10


def mean_error(points: np.ndarray, sigma: float, held_out: bool) -> float:
    """Return the adversary's mean error in metres, when each user sells one point with this σ.

    With `held_out`, each fold of the users is guessed at with the density of the other folds.
    """
    sales = np.zeros(len(points), SALES)
    sales["user"] = np.arange(len(points))
    sales["sigma"] = sigma
    sales["point"] = points + np.random.default_rng(0).normal(0, sigma, points.shape)
    folds = sales["user"] % FOLDS
    errors = []
    for fold in range(FOLDS):
        density = CityDensity.of(points[folds != fold] if held_out else points)
        users, guesses = best_guesses(sales[folds == fold], density, laplace=False)
        errors.append(np.linalg.norm(guesses - points[users], axis=1))
    return float(np.concatenate(errors).mean())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", help="a file of users' locations")
    parser.add_argument("--bbox", required=True, help="a box of degrees, far larger than the city")
    asked = parser.parse_args()
    city = load_population(asked.file).points
    cases = {
        "As in the audit": (city, False),
        "With the box as the study area": (
            load_population(asked.file, bbox=asked.bbox).points,
            False,
        ),
        "With each user left out of the prior": (city, True),
    }
    print("| Noise σ (m) |", " | ".join(f"{sigma:,}" for sigma in SIGMAS), "|")
    print("| --- |", " | ".join("---:" for _ in SIGMAS), "|")
    for name, (points, held_out) in cases.items():
        errors = (f"{mean_error(points, sigma, held_out):,.0f}" for sigma in SIGMAS)
        print(f"| {name} |", " | ".join(errors), "|")
