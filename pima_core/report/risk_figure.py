"""The scenarios of one interval: what they cost, and what binds in them."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pima_core.report.day import Day
from pima_core.report.drawing import BLUE, INK, VERMILION, label, new_figure
from pima_core.report.price_scale import PriceScale

_SHOWN = 8


def risk_figure(day: Day) -> Figure:
    """For the day's riskiest run."""
    run, binding = day.riskiest_run.row(0, named=True), day.of_riskiest_run("risk_constraints")
    figure = new_figure(3.3)
    costs, *others = figure.subplots(
        1, 1 + (len(binding) > 0), squeeze=False, gridspec_kw={"wspace": 0.08}
    )[0]
    cost = np.sort(day.of_riskiest_run("summary")["cost"].drop_nulls().to_numpy())
    rank = np.unique(np.linspace(0, len(cost) - 1, 1000).astype(np.int64))
    share = np.r_[0, rank + 1] / len(cost)
    costs.plot(share, cost[np.r_[0, rank]], color=BLUE, drawstyle="steps-pre")
    for name, column, colour in (("Worst 5 %", "tail_cost", VERMILION), ("Mean", "mean_cost", INK)):
        costs.axhline(run[column], color=colour, linestyle="--", linewidth=1, label=name)
    PriceScale.of(cost).apply(costs)
    costs.set(title="Cost", xlabel="Scenarios, from the cheapest (%)", ylabel="Cost ($/h)")
    costs.legend(loc="best")

    for axes in others:
        often = binding.head(_SHOWN)
        chance, low, high = (often[f"probability{end}"].to_numpy() for end in ("", "_low", "_high"))
        axes.barh(range(len(often)), chance, 0.6, xerr=[chance - low, high - chance], color=BLUE)
        axes.set_yticks(range(len(often)), [label(name, 34) for name in often["constraint"]])
        axes.set(title="Binding constraints", xlabel="Chance of binding (%)")
        axes.set_ylim(max(len(often), 4) - 0.5, -0.5)
        axes.grid(False, axis="y")
    for axes in (costs, *others):
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axes.xaxis.set_major_formatter(PercentFormatter(1, symbol=""))
    return figure
