"""How well scenarios foretold what happened: ranks, coverage and a proper score."""

from typing import Any

import numpy as np
import polars as pl

from pima_core.arrays import Vector
from pima_core.settlement.risk import QUANTILES, mean_and_quantiles, mean_with_error, probability

BINS = 10
METHODS = ("", "independent_")
"""The prefixes of the columns of the study's drawn days, and of independent noise."""

_VERDICT = {"rank": pl.Float64(), "inside": pl.Boolean(), "crps": pl.Float64()}
CALIBRATION = pl.Schema(
    {
        **{"quantity": pl.String(), "actual": pl.Float64()},
        **dict.fromkeys(("scenarios", "unanswered"), pl.Int64()),
        **dict.fromkeys(("mean", *QUANTILES), pl.Float64()),
        **_VERDICT,
        **dict.fromkeys(("independent_q05", "independent_q95"), pl.Float64()),
        **{f"independent_{name}": kind for name, kind in _VERDICT.items()},
    }
)
"""A day has one row for each quantity."""

_TIE = 1e-6
"""Figures this close, relative to their size or to 1, differ only by rounding."""


def judged(scenarios: Vector, actual: float, luck: float) -> dict[str, float | bool | None]:
    """The scenarios' mean and quantiles, and the actual's `rank`, `inside` and `crps`.

    The rank is a randomised probability integral transform: `luck`, uniform on [0, 1), places the
    actual among the scenarios that equal it. If it is one more draw like them, the rank is uniform.
    """
    spread = {name: float(each[0]) for name, each in mean_and_quantiles(scenarios[:, None]).items()}
    if np.isnan(actual) or not len(scenarios):
        return {**spread, "rank": None, "inside": None, "crps": None}
    tie = _TIE * max(abs(actual), 1.0)
    below, equal = (scenarios < actual - tie).sum(), (np.abs(scenarios - actual) <= tie).sum()
    return {
        **spread,
        "rank": float((below + luck * (equal + 1)) / (len(scenarios) + 1)),
        "inside": bool(spread["q05"] - tie <= actual <= spread["q95"] + tie),
        "crps": crps(scenarios, actual),
    }


def crps(scenarios: Vector, actual: float) -> float:
    """The continuous ranked probability score, E|X − y| − ½ E|X − X′|; lower is better.

    It is proper: no distribution expects a better score than the true one. X and X′ are distinct
    scenarios, so the score does not favour a larger number of them.
    """
    ordered, count = np.sort(scenarios), len(scenarios)
    half_gap = (2 * np.arange(count) - count + 1) @ ordered / max(count * (count - 1), 1)
    return max(float(np.abs(ordered - actual).mean() - half_gap), 0.0)


def score_table(calibration: pl.DataFrame) -> pl.DataFrame:
    """By quantity. Its errors take the days as independent; days in a row are less than that."""
    rows = []
    for (quantity,), own in calibration.group_by("quantity", maintain_order=True):
        figures: dict[str, Any] = {}
        for method in METHODS:
            inside, score = (own[method + name].drop_nulls() for name in ("inside", "crps"))
            figures |= probability(f"{method}coverage", inside.to_numpy().sum(), len(inside))
            figures |= mean_with_error(f"{method}crps", score.to_numpy())
        ours, theirs = own["crps", "independent_crps"].drop_nulls().sum().row(0)
        figures["skill"] = 1 - ours / theirs if theirs > _TIE else np.nan
        counted = {"quantity": quantity, "days": own["inside"].count()}
        rows.append(counted | {name: float(value) for name, value in figures.items()})
    return pl.DataFrame(rows).fill_nan(None)


def rank_table(calibration: pl.DataFrame) -> pl.DataFrame:
    """The rank histogram: flat if calibrated, U-shaped if too narrow, sloping if biased."""
    frames = []
    for (quantity,), own in calibration.group_by("quantity", maintain_order=True):
        counts = {
            f"{method}days": np.histogram(own[f"{method}rank"].drop_nulls(), BINS, (0, 1))[0]
            for method in METHODS
        }
        frames.append(pl.DataFrame({"quantity": [quantity] * BINS, "bin": range(BINS), **counts}))
    return pl.concat(frames)
