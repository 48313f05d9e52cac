"""Clears a grid with no study around it, streaming scenarios from a file to tables."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import polars as pl

from pima_core.clearing.result import Result
from pima_core.formats.scenarios import read_scenario_batches
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.model import Model
from pima_core.market import Market
from pima_core.results import export
from pima_core.results.outcome import how_often, outcome, summary_rows
from pima_core.results.summaries import BindingConstraint, Outcome, Spread

BATCH_VALUES = 12_000_000
"""Prices, outputs and flows held at once."""
BATCH_ROWS = 20_000
FEWEST_SAMPLES = 20
"""With fewer, `paper` has no network and guesses the forecast's own active set."""
_LISTED = 10


def solve_case(
    grid: Grid,
    source: Path | None,
    method: str,
    out: Path,
    kept: export.Kept,
    progress: Callable[[str], None],
) -> tuple[Outcome, float]:
    """Gives the outcome and the seconds spent clearing. `paper` trains on the first batch."""
    market, model, tally, seconds = Market(grid), None, _Tally(), 0.0
    with export.writing(out) as append:
        for scenarios in _batches(grid, source):
            if method == "paper" and model is None and len(scenarios) >= FEWEST_SAMPLES:
                progress(f"training on the first {len(scenarios):,} scenarios")
                model = _paper_model(market, scenarios)
            started = time.perf_counter()
            result = market.clear(scenarios, model, method)
            seconds += time.perf_counter() - started
            summary = summary_rows(result)
            append({"summary": summary})
            if not kept.summary_only:
                append(export.tables(result, kept.flows, kept.buses))
            tally.add(summary, result)
            progress(f"{scenarios.first + len(scenarios):,} scenarios cleared")
    return tally.total(), seconds


def _paper_model(market: Market, scenarios: Scenarios) -> Model:
    from pima_core.learning.samples import label
    from pima_core.learning.training import fit

    return fit(market.problem, label(market.problem, scenarios), method="paper")


def _batches(grid: Grid, source: Path | None) -> Iterable[Scenarios]:
    if source is None:
        return [Scenarios.forecast()]
    values = 2 * len(grid.buses) + len(grid.generators) + len(grid.branches)
    return read_scenario_batches(source, grid, max(1, min(BATCH_ROWS, BATCH_VALUES // values)))


class _Tally:
    """The outcome of all batches so far, in memory that does not grow."""

    def __init__(self) -> None:
        self._so_far: list[Outcome] = []
        self._binds: Counter[str] = Counter()
        self._shadow_prices: dict[str, float] = {}

    def add(self, summary: pl.DataFrame, result: Result) -> None:
        binding = pl.DataFrame(
            {"constraint": result.binding.row, "shadow_price": result.binding.shadow_price}
        )
        often = how_often(binding, 1)
        names = result.problem.rows.names(often["constraint"].to_numpy())
        for name, (_, count, mean) in zip(names, often.iter_rows(), strict=True):
            self._binds[name] += round(count)
            self._shadow_prices[name] = self._shadow_prices.get(name, 0.0) + count * mean
        self._so_far = [_merged([*self._so_far, outcome(summary, often.clear())])]

    def total(self) -> Outcome:
        (total,) = self._so_far
        ranked = sorted(self._binds.items(), key=lambda item: (-item[1], item[0]))[:_LISTED]
        binding = (
            BindingConstraint(name, count / total.count, self._shadow_prices[name] / count)
            for name, count in ranked
        )
        return replace(total, binding=tuple(binding))


def _merged(parts: list[Outcome]) -> Outcome:
    def added(field: str) -> int:
        return sum(getattr(part, field) for part in parts)

    def spread(field: str) -> Spread | None:
        known = [(s, p.count - p.infeasible) for p in parts if (s := getattr(p, field))]
        if not known:
            return None
        mean = sum(s.mean * count for s, count in known) / sum(count for _, count in known)
        return Spread(min(s.low for s, _ in known), mean, max(s.high for s, _ in known))

    return replace(
        parts[0],
        count=added("count"),
        paths=dict(sum((Counter(part.paths) for part in parts), Counter())),
        certified=added("certified"),
        mean_pivots=sum(part.mean_pivots * part.count for part in parts) / added("count"),
        cost=spread("cost"),
        lmp=spread("lmp"),
        shed_mw=spread("shed_mw"),
        curtailed_mw=spread("curtailed_mw"),
        shedding=added("shedding"),
        infeasible=added("infeasible"),
        causes=tuple(cause for part in parts for cause in part.causes)[:_LISTED],
    )
