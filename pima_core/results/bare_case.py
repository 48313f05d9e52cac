"""Clears a grid with no study around it, streaming scenarios from a file to tables."""

import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path

import polars as pl

from pima_core.blas import one_blas_thread
from pima_core.clearing.buffer import Outputs
from pima_core.clearing.result import Result
from pima_core.formats.scenarios import read_scenario_batches
from pima_core.grid.model import Grid
from pima_core.grid.rules import Rules
from pima_core.grid.scenarios import Scenarios
from pima_core.learning.choice import choose, first_scenarios
from pima_core.learning.model import Model
from pima_core.market import Market
from pima_core.results import export
from pima_core.results.outcome import LISTED, SPREADS, as_stored, outcome, summary_rows
from pima_core.results.summaries import Outcome, Spread
from pima_core.settlement.binding import binding_sums, joined_sums

BATCH_VALUES = 12_000_000
"""Prices, outputs and flows held at once."""
BATCH_ROWS = 20_000
FEWEST_SAMPLES = 20
"""With fewer, `paper` has no network and guesses the forecast's own active set."""
_COUNTS = ("shedding", "infeasible", "unsolved", "overloaded", "with_surplus")


@one_blas_thread()
def solve_case(
    grid: Grid,
    rules: Rules,
    source: Path | None,
    method: str,
    out: Path,
    kept: export.Kept,
    progress: Callable[[str], None],
) -> tuple[Outcome, float]:
    """Gives the outcome and the seconds spent clearing. `paper` trains on the first batch."""
    market, stream, tally, seconds = Market(grid, rules), None, _Tally(), 0.0
    outputs = Outputs(by_bus=not kept.summary_only, digest=True)
    with export.writing(out) as append:
        for scenarios in _batches(grid, source, outputs.by_bus or method != "certified"):
            if stream is None:
                model = None
                if method == "paper" and len(scenarios) >= FEWEST_SAMPLES:
                    progress(f"training on the first {len(scenarios):,} scenarios")
                    model = _paper_model(market, scenarios)
                stream = market.stream(scenarios.columns, model, method, outputs=outputs)
            started = time.perf_counter()
            if method == "certified" and not scenarios.first:
                stream.start = choose(stream.problem, first_scenarios(scenarios)).start
            result = stream.clear(scenarios)
            seconds += time.perf_counter() - started
            summary = summary_rows(result)
            append({"summary": as_stored(summary)})
            if not kept.summary_only:
                append(export.tables(result, kept.flows, kept.buses))
            tally.add(summary, result)
            progress(f"{scenarios.first + len(scenarios):,} scenarios cleared")
    return tally.total(), seconds


def _paper_model(market: Market, scenarios: Scenarios) -> Model:
    from pima_core.learning.samples import solve_samples
    from pima_core.learning.training import fit

    problem = market.problem_for(scenarios.columns)
    return fit(problem, solve_samples(problem, scenarios), method="paper")


def _batches(grid: Grid, source: Path | None, by_bus: bool) -> Iterable[Scenarios]:
    if source is None:
        return [Scenarios.forecast()]
    rows = min(BATCH_ROWS, BATCH_VALUES // values_each(grid, by_bus))
    return read_scenario_batches(source, grid, max(1, rows))


def values_each(grid: Grid, by_bus: bool) -> int:
    """About how many numbers a result with a digest holds for each scenario."""
    return 3 * len(grid.generators) + by_bus * (2 * len(grid.buses) + len(grid.branches)) + 1


class _Tally:
    """The outcome of all batches so far, in memory that does not grow."""

    def __init__(self) -> None:
        self._so_far: list[Outcome] = []
        self._binding: list[pl.DataFrame] = []

    def add(self, summary: pl.DataFrame, result: Result) -> None:
        self._binding = [joined_sums([*self._binding, binding_sums(result)])]
        count = sum(each.count for each in self._so_far) + len(summary)
        often = self._binding[0].with_columns(
            probability=pl.col("scenarios") / count,
            mean_shadow_price=pl.col("shadow_price") / pl.col("scenarios"),
        )
        self._so_far = [_merged([*self._so_far, outcome(summary, often)])]

    def total(self) -> Outcome:
        return self._so_far[0]


def _merged(parts: list[Outcome]) -> Outcome:
    def added(field: str) -> int:
        return sum(getattr(part, field) for part in parts)

    def spread(field: str) -> Spread | None:
        known = [
            (s, p.count - p.infeasible - p.unsolved) for p in parts if (s := getattr(p, field))
        ]
        if not known:
            return None
        mean = sum(s.mean * count for s, count in known) / sum(count for _, count in known)
        return Spread(min(s.low for s, _ in known), mean, max(s.high for s, _ in known))

    return replace(
        parts[-1],
        count=added("count"),
        paths=dict(sum((Counter(part.paths) for part in parts), Counter())),
        certified=added("certified"),
        mean_pivots=sum(part.mean_pivots * part.count for part in parts) / added("count"),
        causes=tuple(cause for part in parts for cause in part.causes)[:LISTED],
        **{name: spread(name) for name in ("cost", "lmp", "shed_mw", "curtailed_mw", *SPREADS)},  # type: ignore[arg-type]
        **{name: added(name) for name in _COUNTS},  # type: ignore[arg-type]
    )
