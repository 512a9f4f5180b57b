"""Draw the tutorial's picture of how a price sets the noise: python docs/price_and_noise.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from geomarket_env import GeoMarketEnv, Population, Region, buy_many

VALUATION = 4.0
PRICES = (0.04, 0.2, 4.0)
REGION = Region(0, 0, 5000, 5000)
TRUE_POINT = (4200, 3000)
REPEATS = 60


def main() -> None:
    area = REGION.grown(5000)
    user = Population(np.array([TRUE_POINT]), area, valuations=np.array([VALUATION]))
    env = GeoMarketEnv(data=user)
    env.reset(seed=0)
    figure = Figure(figsize=(8.4, 3.5), dpi=110, layout="constrained")
    for axes, price in zip(figure.subplots(1, len(PRICES), sharey=True), PRICES, strict=True):
        sales = env.market.buy_many(buy_many([0] * REPEATS, price))
        axes.add_patch(
            Rectangle((0, 0), 5, 5, facecolor="#EEEEEE", edgecolor="black", label="Region")
        )
        axes.plot(*(sales["point"].T / 1000), "o", ms=4, color="#D55E00", label="Point sold")
        axes.plot(*np.divide(TRUE_POINT, 1000), "+", ms=13, color="black", label="True location")
        axes.set(xlim=(-1, 9), ylim=(-2, 8), aspect=1, xlabel="East (km)")
        axes.set_title(f"Pay ${price:.2f}: σ = {sales['sigma'][0]:,.0f} m", size=11)
    figure.axes[0].set_ylabel("North (km)")
    handles, labels = figure.axes[0].get_legend_handles_labels()
    figure.legend(handles, labels, loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(Path(__file__).with_suffix(".png"))


if __name__ == "__main__":
    main()
