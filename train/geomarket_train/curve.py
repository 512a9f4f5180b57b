"""The learning curve, as a picture and as CSV."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

from geomarket_env.rendering.styles import STYLES, agent_styles
from geomarket_env.support.folders import write_atomically
from geomarket_train.checkpoints import Point, Run
from geomarket_train.plan import Plan


def write_curve(run: Run, plan: Plan, folder: Path) -> None:
    """Write `curve.png` and `curve.csv`, with the validation result of each checkpoint so far."""
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    axes = figure.subplots()
    steps, profits = [p.step for p in run.curve], [p.profit for p in run.curve]
    axes.plot(steps, profits, label=plan.algo, markersize=4, **STYLES["ppo"]._asdict())
    best = run.best
    axes.plot(
        best.step, best.profit, "o", markersize=11, fillstyle="none", color="black", label="kept"
    )
    colors = {name: style.color for name, style in agent_styles(run.references).items()}
    for (name, profit), dashes in zip(run.references.items(), ("-", "--", "-."), strict=True):
        axes.axhline(profit, linestyle=dashes, linewidth=1, color=colors[name], label=name)
    axes.set(xlabel="Training steps", ylabel=plan.measure, xlim=(0, None))
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=150)
    write_atomically(folder / "curve.png", picture.getvalue())
    rows = [Point._fields, *run.curve]
    write_atomically(folder / "curve.csv", "".join(",".join(map(str, row)) + "\n" for row in rows))
