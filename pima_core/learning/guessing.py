"""The classifier at work, compiled by JAX for one batch size."""

from collections.abc import Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.solver.search import CHUNK
from pima_core.grid.scenarios import ColumnMap, read_off
from pima_core.learning.model import Layer, Model

_FEW = 32
"""So few scenarios are guessed by NumPy sooner than JAX takes up a call."""


def bucket(size: int, unit: int = 16) -> int:
    """Sizes are rounded up, so that the models of a day share a few compiled shapes."""
    while 4 * unit < size:
        unit *= 2
    return max(-(-size // unit), 1) * unit


def padded(array: np.ndarray, *shape: int) -> NDArray[np.float32]:
    """In the corner of an array of zeros."""
    wide = np.zeros(shape, dtype=np.float32)
    wide[tuple(slice(size) for size in array.shape)] = array
    return wide


def guesser(model: Model, columns: ColumnMap) -> "Guesser":
    """For scenarios with any columns: those it was trained on are worked out from them."""
    (weights, biases), *rest = model.layers
    translation, forecast = _translation(model.columns, columns)
    first = translation.T @ weights, biases + (forecast - model.centre) @ weights
    return Guesser(columns.forecast, [first, *rest], model.owner, model.rise, model.lowest)


class Guesser:
    """From scenario values to positions. A sigmoid is above 0.5 where its input is above 0."""

    def __init__(
        self,
        forecast: Vector,
        layers: Sequence[tuple[np.ndarray, np.ndarray]],
        owner: Indices,
        rise: Positions,
        lowest: Positions,
    ) -> None:
        self._forecast, self._labels = forecast, len(lowest)
        widths = [bucket(len(forecast)), *(bucket(len(biases)) for _, biases in layers)]
        climb = np.zeros((len(owner), len(lowest)))
        climb[np.arange(len(owner)), owner] = rise
        widths.append(bucket(len(lowest)))
        self._inputs = widths[0]
        climbing: tuple[np.ndarray, np.ndarray] = climb, lowest
        self._layers = [
            (padded(weights, inputs, outputs), padded(biases, outputs))
            for (weights, biases), inputs, outputs in zip(
                [*layers, climbing], widths, widths[1:], strict=False
            )
        ]

    def __call__(self, values: Matrix) -> Positions:
        if len(values) <= _FEW or not self._labels:
            guessed = _positions(self._layers, self._changes(values, len(values)))
        else:
            chunks = np.split(values, range(CHUNK, len(values), CHUNK))
            guessed = np.concatenate(
                [_compiled()(self._on_device, self._changes(each, CHUNK)) for each in chunks]
            )
        return np.ascontiguousarray(guessed[: len(values), : self._labels])

    def _changes(self, values: Matrix, rows: int) -> NDArray[np.float32]:
        return padded(np.clip(values - self._forecast, -1e12, 1e12), rows, self._inputs)

    @cached_property
    def _on_device(self) -> Any:
        import jax

        return jax.device_put(self._layers)


def _positions(layers: Sequence[Layer], inputs: Any) -> Any:
    """For the arrays of JAX or of NumPy."""
    *hidden, (weights, biases), (climb, lowest) = layers
    for inner_weights, inner_biases in hidden:
        inputs = (inputs @ inner_weights + inner_biases).clip(min=0.0)
    higher = (inputs @ weights + biases > 0).astype(np.float32)
    return (higher @ climb + lowest).astype(np.int16)


@cache
def _compiled() -> Any:
    # JAX takes seconds to import, and a few scenarios do not need it.
    import jax

    return jax.jit(_positions)


def _translation(names: tuple[str, ...], given: ColumnMap) -> tuple[sparse.csr_array, Vector]:
    """The named columns are forecast + translation · (given values − their forecast)."""
    grid = given.grid
    if names == given.names:
        return sparse.eye_array(len(names), format="csr"), given.forecast
    limited = np.flatnonzero(given.available_column >= 0)
    entries = np.ones(len(limited)), (limited, given.available_column[limited])
    limits = sparse.csr_array(entries, (len(grid.generators), len(given.names)))
    reading = read_off(grid, names)[0]
    # What-if columns are neither loads nor limits, and stand only for themselves.
    _, named, same = np.intersect1d(
        np.array(names, str), np.array(given.names, str), return_indices=True
    )
    own = np.diff(reading.indptr)[named] == 0
    itself = sparse.csr_array(
        (np.ones(own.sum()), (named[own], same[own])), (len(names), len(given.names))
    )
    translation = reading @ sparse.vstack([given.spread, limits]) + itself
    return sparse.csr_array(translation), ColumnMap.of(grid, names).forecast
