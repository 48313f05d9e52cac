"""How bad an interval can get: the spread of its outcomes over many scenarios."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask, Matrix, Vector
from pima_core.grid.places import Places
from pima_core.settlement.binding import SUMS, binding_sums, joined_sums
from pima_core.settlement.bus_prices import BusPrices, distinct_prices
from pima_core.settlement.properties import MW_TOLERANCE

if TYPE_CHECKING:
    from pima_core.clearing.result import Result

QUANTILES = {"min": 0.0, "q05": 0.05, "q25": 0.25, "q50": 0.5, "q75": 0.75, "q95": 0.95, "max": 1.0}
TAIL = 0.05
Z_95 = 1.959963984540054
_LONG_ROW = 1000
"""From this length on, the quantiles lie far apart, and selecting them beats sorting."""


@dataclass(frozen=True, eq=False)
class Outcomes:
    """What risk needs of a batch of cleared scenarios, as plain arrays."""

    cost: Vector
    shed_mw: Vector
    curtailed_mw: Vector
    certified: Mask
    buses: NDArray[np.str_]
    terms: Indices
    """With the next two, as `BusPrices` has them."""
    weights: Matrix
    factors: Matrix
    kinds: NDArray[np.str_]
    places: NDArray[np.str_]
    place_prices: Matrix
    constraints: NDArray[np.str_]
    binding_sums: Matrix
    """Shaped (constraints, `binding.SUMS`)."""

    @classmethod
    def of(cls, result: "Result") -> "Outcomes":
        """The result is as `BusPrices.of` needs it."""
        grid, binding, places = (
            result.problem.grid,
            binding_sums(result),
            Places.of(result.problem.grid),
        )
        assert result.digest is not None
        return cls(
            result.cost,
            result.shed_mw,
            result.curtailed_mw,
            result.certified,
            np.array(grid.buses.names, dtype=np.str_),
            *BusPrices.of(result),
            np.array(places.kinds, dtype=np.str_),
            np.array(places.names, dtype=np.str_),
            result.digest.place_prices,
            np.array(binding["constraint"].to_list(), dtype=np.str_),
            binding.select(SUMS).to_numpy().reshape(-1, len(SUMS)).astype(np.float64),
        )

    def to_bytes(self) -> bytes:
        """For handing a batch from one worker to another within a run."""
        buffer = io.BytesIO()
        np.savez(buffer, **{field.name: getattr(self, field.name) for field in fields(self)})
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Outcomes":
        with np.load(io.BytesIO(data)) as arrays:
            return cls(**arrays)


def risk_tables(batches: Sequence[Outcomes]) -> dict[str, pl.DataFrame]:
    """`risk`, `risk_prices` and `risk_constraints` over the scenarios that have an answer.

    Scenarios count as equally likely and independent. A probability comes with the ends of its
    95 % Wilson interval (`_low`, `_high`), and a mean with its standard error (`_error`).
    """
    cost, shed, curtailed, certified = (
        np.concatenate([getattr(batch, name) for batch in batches])
        for name in ("cost", "shed_mw", "curtailed_mw", "certified")
    )
    answered = ~np.isnan(cost)
    counts = {
        "scenarios": len(cost),
        "unanswered": int((~answered).sum()),
        "uncertified": int((answered & ~certified).sum()),
    }
    figures = mean_with_error("mean_cost", cost[answered]) | tail_cost(cost[answered])
    for name, mw in (("shed", shed[answered]), ("curtailed", curtailed[answered])):
        figures |= probability(f"{name}_probability", (mw > MW_TOLERANCE).sum(), len(mw))
        figures |= mean_with_error(f"mean_{name}_mw", mw)
    first = batches[0]
    places = mean_and_quantiles(np.concatenate([batch.place_prices for batch in batches]))
    row, runs = distinct_prices([BusPrices(b.terms, b.weights, b.factors) for b in batches])
    buses = dict(zip(places, np.hstack([_spread(run) for run in runs])[:, row], strict=True))
    prices = [
        _price_table(first.kinds.tolist(), first.places, places),
        _price_table(["bus"] * len(first.buses), first.buses, buses),
    ]
    return {
        "risk": pl.DataFrame([counts | {k: float(v) for k, v in figures.items()}]).fill_nan(None),
        "risk_prices": pl.concat(prices),
        "risk_constraints": _constraint_risk(batches, int(answered.sum())),
    }


def probability(name: str, events: Vector, count: int | Vector) -> dict[str, Vector]:
    """Wilson's interval, unlike the normal one, is not empty when nothing was seen."""
    trials = np.where(count, count, np.nan)
    share, spread = events / trials, Z_95**2 / trials
    centre = (share + spread / 2) / (1 + spread)
    half = np.sqrt(spread * (share * (1 - share) + spread / 4)) / (1 + spread)
    low, high = np.clip(centre - half, 0.0, share), np.clip(centre + half, share, 1.0)
    return {name: share, f"{name}_low": low, f"{name}_high": high}


def mean_with_error(name: str, values: Vector) -> dict:
    """The mean, and its standard error as `<name>_error`."""
    count = len(values)
    return {
        name: values.mean() if count else np.nan,
        f"{name}_error": values.std(ddof=1) / np.sqrt(count) if count > 1 else np.nan,
    }


def tail_cost(cost: Vector) -> dict:
    """The mean of the worst 5 %: the mean of v + max(cost − v, 0) / 0.05, v the 95 % quantile."""
    edge = np.quantile(cost, 1 - TAIL, method="inverted_cdf") if len(cost) else np.nan
    return mean_with_error("tail_cost", edge + np.maximum(cost - edge, 0.0) / TAIL)


def _price_table(
    kinds: list[str], names: NDArray[np.str_], spread: dict[str, Vector]
) -> pl.DataFrame:
    keys = {"kind": pl.Series(kinds, dtype=pl.String), "name": pl.Series(names, dtype=pl.String)}
    return pl.DataFrame(keys | spread, nan_to_null=True)


def mean_and_quantiles(prices: Matrix) -> dict[str, Vector]:
    """Of each column, leaving out NaN."""
    return dict(zip(("mean", *QUANTILES), _spread(prices.T.copy()), strict=True))


def _spread(samples: Matrix) -> Matrix:
    """The mean and then the quantiles, of each row. The rows are reordered in place."""
    if not samples.shape[1]:
        return np.full((1 + len(QUANTILES), len(samples)), np.nan)
    total, count = samples.sum(axis=1, keepdims=True), np.array([[samples.shape[1]]])
    if has_gaps := np.isnan(total).any():
        known = ~np.isnan(samples)
        total, count = samples.sum(1, keepdims=True, where=known), known.sum(1, keepdims=True)
    place = np.maximum(count - 1, 0) * np.array(list(QUANTILES.values()))
    ranks = np.hstack([np.floor(place), np.ceil(place)]).astype(np.int64)
    if has_gaps or samples.shape[1] < _LONG_ROW:
        samples.sort(axis=1)
        ranked = np.take_along_axis(samples, ranks, axis=1)
    else:
        ranked = _order_statistics(samples, ranks[0])
    below, above = np.hsplit(ranked, 2)
    mean = total / np.where(count, count, np.nan)
    return np.hstack([mean, below + (above - below) * (place % 1)]).T.copy()


def _order_statistics(samples: Matrix, ranks: Indices) -> Matrix:
    """Of each row, in half the time of a sort. NumPy selects with SIMD only one rank at a time."""
    last, wanted = samples.shape[1] - 1, set(ranks.tolist())
    cuts = [rank for rank in sorted(wanted) if rank - 1 not in wanted and 0 < rank < last]

    def cut(start: int, stop: int, inside: list[int]) -> None:
        if inside:
            middle = len(inside) // 2
            samples[:, start:stop].partition(inside[middle] - start, axis=1)
            cut(start, inside[middle], inside[:middle])
            cut(inside[middle] + 1, stop, inside[middle + 1 :])

    cut(0, last + 1, cuts)
    # Each other rank is the last, or else the least of those from it up to the next cut.
    found = {last: samples[:, cuts[-1] :].max(axis=1)} | {k: samples[:, k] for k in cuts}
    for rank in wanted - found.keys():
        found[rank] = samples[:, rank : next((k for k in cuts if k > rank), last + 1)].min(axis=1)
    return np.column_stack([found[rank] for rank in ranks])


def _constraint_risk(batches: Sequence[Outcomes], count: int) -> pl.DataFrame:
    """Means are over all scenarios, but for the shadow price's: over those in which it binds."""
    binding = joined_sums(
        [
            pl.DataFrame(b.binding_sums, schema=list(SUMS), orient="row").with_columns(
                constraint=pl.Series(b.constraints.tolist(), dtype=pl.String)
            )
            for b in batches
        ]
    )
    times = binding["scenarios"].to_numpy()
    return binding.select(
        "constraint",
        **{k: pl.Series(v) for k, v in probability("probability", times, count).items()},
        mean_shadow_price=pl.col("shadow_price") / pl.col("scenarios"),
        mean_rent=pl.col("rent") / count,
        mean_violation_mw=pl.col("violation_mw") / count,
    ).sort("probability", "constraint", descending=[True, False])
