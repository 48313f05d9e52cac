"""What-if columns beside wind alone: `Market.clear` on one core, with no model.

    python -m benchmarks.what_ifs [GRID ...]

Every batch moves the wind. Each is cleared by a new market, so that no outage is prepared ahead.
"""

import argparse
import time

import numpy as np
import polars as pl

import pima_core as pima
from benchmarks.public_grids import FARMS, scenarios, windy_grid
from benchmarks.timing import micros, one_core, print_table
from pima_core.grid.model import Grid
from pima_core.grid.network import Network

GRIDS = ("case1951_rte", "case2383wp_k", "case2000_goc")
SCENARIOS, QUADRATIC_SCENARIOS, RUNS = 10_000, 500, 3
RATED, OFFERS, OUTAGES = 30, 30, 50
RATING_NOISE, OFFER_NOISE = 0.05, 0.1


def batches(grid: Grid) -> dict[str, pl.DataFrame]:
    """The fullest lines are rated, and the outages are of other lines that leave the grid whole."""
    wind, rng, base = (
        scenarios(grid, SCENARIOS, 1),
        np.random.default_rng(0),
        pima.Market(grid).clear(),
    )
    branches, units = grid.branches, grid.generators
    fullest = np.argsort(-np.abs(base.flow[0]) / branches.limit_mw)[:RATED]
    ratings = {
        f"rating:{branches.names[k]}": branches.limit_mw[k]
        * (1 + RATING_NOISE * rng.random(SCENARIOS))
        for k in fullest
    }
    movable = np.flatnonzero((grid.live_generators & (units.min_mw < units.max_mw))[:-FARMS])
    is_curved = np.array([units.offers[k].quadratic > 0 for k in movable])

    def offers(among: np.ndarray) -> dict[str, np.ndarray]:
        chosen = rng.permutation(among)[:OFFERS]
        return {f"offer:{units.names[k]}": rng.normal(1, OFFER_NOISE, SCENARIOS) for k in chosen}

    meshed = np.flatnonzero(grid.live_branches & ~Network.of(grid).bridges)
    lost, which = rng.choice(meshed, OUTAGES, replace=False), rng.integers(OUTAGES, size=SCENARIOS)
    frames = {
        "Wind": wind,
        "Ratings and linear offers": wind.with_columns(**ratings, **offers(movable[~is_curved])),
        "50 outages": wind.with_columns(
            **{f"out:{branches.names[b]}": 1.0 * (which == k) for k, b in enumerate(lost)}
        ),
    }
    if is_curved.any():
        frames["Quadratic offers"] = wind.with_columns(**offers(movable[is_curved])).head(
            QUADRATIC_SCENARIOS
        )
    return frames


def seconds(grid: Grid, frame: pl.DataFrame) -> float:
    """Per scenario. Every one must be certified, or proven infeasible."""
    started = time.perf_counter()
    result = pima.Market(grid).clear(frame, threads=1)
    elapsed = time.perf_counter() - started
    if not (result.certified | (result.path == "infeasible")).all():
        raise SystemExit(f"{result}: not all are certified.")
    return elapsed / len(frame)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=GRIDS)
    rows = []
    for name in parser.parse_args().grids:
        grid = windy_grid(name)
        frames = batches(grid)
        with one_core():
            runs = [[seconds(grid, frame) for frame in frames.values()] for _ in range(RUNS + 1)]
        times = dict(zip(frames, np.median(runs[1:], axis=0), strict=True))
        row = {"Grid": name, "Wind, µs": micros(wind := times.pop("Wind"))}
        rows.append(row | {kind: f"{time / wind:.1f}×" for kind, time in times.items()})
        rows[-1].setdefault("Quadratic offers", "none")
    print_table(rows)


if __name__ == "__main__":
    main()
