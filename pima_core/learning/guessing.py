"""The classifier at work, compiled by JAX for two batch sizes and no more."""

from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.labels import Positions
from pima_core.clearing.search import CHUNK
from pima_core.learning.model import Layer

_FEW = 32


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


class Guesser:
    """From scenario values to positions. A sigmoid is above 0.5 where its input is above 0."""

    def __init__(
        self,
        forecast: Vector,
        layers: Sequence[Layer],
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
        self._layers = jax.device_put(
            [
                (padded(weights, inputs, outputs), padded(biases, outputs))
                for (weights, biases), inputs, outputs in zip(
                    [*layers, (climb, lowest)], widths, widths[1:], strict=False
                )
            ]
        )

    def __call__(self, values: Matrix) -> Positions:
        positions = np.empty((len(values), self._labels), dtype=np.int16)
        size = _FEW if len(values) <= _FEW else CHUNK
        for first in range(0, len(values) if self._labels else 0, size):
            change = np.clip(values[first : first + size] - self._forecast, -1e12, 1e12)
            guessed = np.asarray(_positions(self._layers, padded(change, size, self._inputs)))
            positions[first : first + size] = guessed[: len(change), : self._labels]
        return positions


@jax.jit
def _positions(layers: list[tuple[jax.Array, jax.Array]], inputs: jax.Array) -> jax.Array:
    *hidden, (weights, biases), (climb, lowest) = layers
    for inner_weights, inner_biases in hidden:
        inputs = jax.nn.relu(inputs @ inner_weights + inner_biases)
    higher = (inputs @ weights + biases > 0).astype(jnp.float32)
    return (higher @ climb + lowest).astype(jnp.int16)
