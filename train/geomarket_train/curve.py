"""The learning curve, as a picture and as CSV."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from geomarket_env.rendering.looks import LOOKS
from geomarket_env.support.folders import write_atomically
from geomarket_train.checkpoints import Point, Run


def write_curve(run: Run, algo: str, folder: Path) -> None:
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, profits = [p.step for p in run.curve], [p.profit for p in run.curve]
    axes.plot(steps, profits, label=algo, markersize=4, **LOOKS["ppo"]._asdict())
    axes.plot(*run.best[:2], "o", markersize=11, fillstyle="none", color="black", label="kept")
    for (name, profit), dashes in zip(run.references.items(), ("-", "--", "-."), strict=True):
        axes.axhline(profit, linestyle=dashes, linewidth=1, color=LOOKS[name].color, label=name)
    axes.set(xlabel="Training steps", ylabel="Mean profit in validation ($)", xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    write_atomically(folder / "curve.png", picture.getvalue())
    rows = [Point._fields, *run.curve]
    write_atomically(folder / "curve.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
