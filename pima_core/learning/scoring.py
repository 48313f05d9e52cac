"""How often a model's guesses are wrong, by the paper's four families of labels."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from pima_core.arrays import Indices, Mask
from pima_core.clearing.problem.labels import Family, Positions, labels_of, members, split
from pima_core.clearing.problem.problem import Problem
from pima_core.grid.scenarios import ColumnMap
from pima_core.learning.guessing import guesser
from pima_core.learning.model import ACCURACIES, Model
from pima_core.learning.samples import Samples, widened

_FAMILIES = {
    Family.UNIT: "generators",
    Family.SHED: "shedding",
    Family.SURPLUS: "shedding",
    Family.BALANCE: "",
    Family.LIMIT: "lines",
}
"""The others belong to the reserves, which count toward the whole set alone."""


def families(columns: ColumnMap, labels: Indices) -> NDArray[np.str_]:
    """Per label. A DC line counts as a line, and an island's balance as nothing."""
    names = np.array([*(_FAMILIES.get(family, "reserves") for family in Family), "curtailment"])
    family = split(labels)[0]
    places, units = members(labels, Family.UNIT)
    family[places[units >= len(columns.curtailable)]] = Family.LIMIT
    family[places[np.isin(units, np.flatnonzero(columns.curtailable))]] = len(Family)
    return np.asarray(names[family])


def accuracy(problem: Problem, model: Model, samples: Samples, rows: Indices) -> dict[str, float]:
    """The share of some samples in which a whole family, or every label, is guessed right."""
    _, family, guess, truth = _compared(problem, model, samples, rows)
    wrong = guess != truth
    chosen = [*(family == name for name in ACCURACIES[:-1]), family != ""]
    return {
        name: float(1.0 - wrong[:, each].any(axis=1).mean())
        for name, each in zip(ACCURACIES, chosen, strict=True)
    }


def misclassified(problem: Problem, model: Model, samples: Samples) -> pl.DataFrame:
    """One row for each element that is ever wrong: the share of samples in which it is.

    A positive is a generator at a limit, a binding line, a bus shedding or a farm curtailed.
    `index` is the generator's or bus's place, or the row's number; −1 for a DC line.
    """
    labels, family, guess, truth = _compared(
        problem, model, samples, np.flatnonzero(samples.usable)
    )
    wrong = guess != truth
    ever = wrong.any(axis=0) & (family != "reserves")
    labels, family, wrong = labels[ever], family[ever], wrong[:, ever]
    positive = _is_positive(problem, labels, family, guess[:, ever], truth[:, ever])
    grid, (kind, index) = problem.grid, split(labels)
    units = (*grid.generators.names, *(line.name for line in grid.dc_lines))
    names = {Family.UNIT: units, Family.SHED: grid.buses.names, Family.SURPLUS: grid.buses.names}
    elements = [
        names[each][at] if each in names else problem.rows.names(np.array([at]))[0]
        for each, at in zip(kind.tolist(), index.tolist(), strict=True)
    ]
    return pl.DataFrame(
        {
            "family": pl.Series(family.tolist(), dtype=pl.String),
            "element": pl.Series(elements, dtype=pl.String),
            "index": np.where((kind == Family.UNIT) & (family == "lines"), -1, index),
            "false_positive": (wrong & positive).sum(axis=0) / max(len(wrong), 1),
            "false_negative": (wrong & ~positive).sum(axis=0) / max(len(wrong), 1),
        }
    )


def _compared(
    problem: Problem, model: Model, samples: Samples, rows: Indices
) -> tuple[Indices, NDArray[np.str_], Positions, Positions]:
    """Labels, families, guesses and truths. A unit that cannot move cannot be guessed wrong."""
    columns, curves, stairs = problem.mapping, problem.unit_curves, problem.column_stairs
    movable = (stairs.floor < stairs.ceiling)[: len(curves)] | curves.limits_move
    pooled = np.union1d(model.active.pool, samples.active.pool)
    units = labels_of(Family.UNIT, np.flatnonzero(movable))
    labels = np.r_[units, pooled[split(pooled)[0] != Family.UNIT]]

    guess = np.tile(model.active.positions, (len(rows), 1))
    guess[:, : len(model.lowest)] = guesser(model, columns)(samples.scenarios.values[rows])
    return (
        labels,
        families(columns, labels),
        widened(problem, model.active, model.active.pool, guess, labels),
        widened(problem, samples.active, samples.active.pool, samples.positions[rows], labels),
    )


def _is_positive(
    problem: Problem, labels: Indices, family: NDArray[np.str_], guess: Positions, truth: Positions
) -> Mask:
    """Whether a wrong guess errs toward the positive."""
    return np.select(
        [family == "shedding", family == "curtailment", split(labels)[0] == Family.LIMIT],
        [guess > truth, guess < truth, guess != problem.flow_limits.slack_position],
        guess % 2 == 0,
    )
