"""The paper's tables, with the two methods side by side, and the findings in brief."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import polars as pl

from pima_core.report.case_study.cases import StudiedHour
from pima_core.report.page import MISSING, Table, number, percent

Columns = dict[str, tuple[str, Callable[[Any], str]]]


def size(value: float | None) -> str:
    """An error, which may be anything from rounding to millions."""
    if value is None:
        return MISSING
    if value >= 1e9 or 0 < value < 0.001:
        return f"{value:.0e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return number(value) if value >= 100 else f"{value:.3g}"


def _fine_percent(share: float | None) -> str:
    return "0" if share == 0 else percent(share, 3 if share and share < 1e-3 else 2)


MISCLASSIFICATION: Columns = {
    "Generators": ("misclassified_generators", _fine_percent),
    "Lines": ("misclassified_lines", _fine_percent),
    "Load": ("misclassified_shedding", _fine_percent),
    "Wind": ("misclassified_curtailment", _fine_percent),
}
ERRORS: Columns = {
    "Median price ($/MWh)": ("median_lmp_error", size),
    "Worst price ($/MWh)": ("max_lmp_error", size),
    "Worst output (MW)": ("max_dispatch_error_mw", size),
    "Worst cost (relative)": ("max_cost_error", size),
}
COUNTS: Columns = {
    "Compared": ("compared", number),
    "No answer": ("unanswered", number),
    "Truth not certified": ("truth_uncertified", number),
    "Price ties": ("price_ties", number),
    "Output ties": ("dispatch_ties", number),
}
PROPERTIES: Columns = {
    "Certified": ("certified", percent),
    "Revenue adequate": ("revenue_adequate", percent),
    "Rent ≥ 0": ("rent_not_negative", percent),
    "Costs recovered": ("cost_recovered", percent),
    "Strong duality": ("strong_duality", percent),
}
TIMING: Columns = {
    "Training (s)": ("training_s", partial(number, decimals=1)),
    "Per scenario (ms)": ("ms_per_scenario", size),
    "Times quicker than the reference": ("speed_up", size),
}


def side_by_side(rows: pl.DataFrame, columns: Columns) -> Table:
    """One row for each case and noise level, with the columns once for each method."""
    methods = ("paper", "certified")
    cells = [
        (
            case,
            f"{noise:g}",
            *(
                text(pair.filter(method=method)[column].item())
                for method in methods
                for column, text in columns.values()
            ),
        )
        for (case, noise), pair in rows.group_by("case", "noise", maintain_order=True)
    ]
    groups = (("", 2), *((method, len(columns)) for method in methods))
    return Table(["Case", "Noise", *columns, *columns], cells, 2, groups=groups)


def commitments(cases: Sequence[StudiedHour]) -> Table:
    """What runs in each case, and how its forecast clears."""
    headers = [
        *("Case", "Time", "Wind", "Units on", "Their minimum (MW)", "Their maximum (MW)"),
        *("Their output (MW)", "Wind forecast (MW)", "Curtailed (MW)", "Binding constraints"),
    ]
    rows = []
    for case in cases:
        generators, on, forecast = case.market.grid.generators, case.committed, case.forecast
        sums = (
            *(on, generators.min_mw[on], generators.max_mw[on], forecast.dispatch[0, on]),
            *(generators.max_mw[case.farms], forecast.curtailed_mw),
        )
        when, wind = case.study.clock.label(case.time), case.study.settings.wind.level
        figures = (*(each.sum() for each in sums), len(forecast.binding.row))
        rows.append((case.name, when, wind, *map(number, figures)))
    return Table(headers, rows, text_columns=3)


def findings(rows: pl.DataFrame, without_flows: pl.DataFrame) -> list[str]:
    """What each method achieves over all cases, and what load flows change."""
    paper, certified = rows.filter(method="paper"), rows.filter(method="certified")
    plain = without_flows.filter(method="paper")

    def worst(some: pl.DataFrame, column: str) -> Any:
        return some[column].max()

    def share(some: pl.DataFrame, column: str) -> str:
        return percent(some.select(pl.mean(column)).item())

    def quicker(some: pl.DataFrame) -> str:
        return size(some.select(pl.col("speed_up").log().mean().exp()).item())

    ties = ", ".join(
        f"{certified[column].sum():,} in {name}"
        for column, name in (("price_ties", "prices"), ("dispatch_ties", "dispatch"))
    )
    return [
        f"The paper's method misclassified up to "
        f"{_fine_percent(worst(paper, 'misclassified_generators'))} of generators. Of "
        f"{paper['scenarios'].sum():,} held-out scenarios it found the optimum in "
        f"{share(paper, 'certified')}. Its "
        f"worst price error was {size(worst(paper, 'max_lmp_error'))} $/MWh.",
        f"The certified method certified {share(certified, 'certified')} of the same scenarios. "
        f"On the {certified['compared'].sum():,} that the reference solver also answered, its "
        f"worst price error was {size(worst(certified, 'max_lmp_error'))} $/MWh and its worst "
        f"relative cost error {size(worst(certified, 'max_cost_error'))}. "
        f"Other optima, counted apart: {ties}.",
        f"Revenue was adequate in {share(paper, 'revenue_adequate')} of the paper method's "
        f"answers, and costs were recovered in {share(paper, 'cost_recovered')}. For the certified "
        f"method the shares are {share(certified, 'revenue_adequate')} and "
        f"{share(certified, 'cost_recovered')}; it shed load in {share(certified, 'shedding')}.",
        f"Per scenario, the paper's method was {quicker(paper)} times as quick as the reference "
        f"solver and the certified method {quicker(certified)} times (geometric means).",
        f"Without load flows among its inputs, the paper's method found the optimum in "
        f"{share(plain, 'certified')} of the scenarios, and misclassified up to "
        f"{_fine_percent(worst(plain, 'misclassified_generators'))} of generators.",
    ]


def in_brief(rows: pl.DataFrame) -> dict[str, str]:
    """A line for each method."""
    methods = rows.group_by("method", maintain_order=True).agg(
        pl.mean("certified"), pl.max("max_lmp_error"), pl.median("ms_per_scenario")
    )
    return {
        method.capitalize(): f"{percent(certified)} of scenarios optimal; worst price error "
        f"{size(error)} $/MWh; {size(ms)} ms a scenario"
        for method, certified, error, ms in methods.iter_rows()
    }
