"""The Flax network, and its training loop in one compiled call."""

from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from flax import nnx

from pima_core.arrays import Matrix, Vector
from pima_core.learning.guessing import bucket, padded
from pima_core.learning.model import Layer

DEPTH = 3
BATCH = 256
FEW_SAMPLES = 4000


class Recipe(NamedTuple):
    """How wide the hidden layers are, and how hard and long Adam works."""

    width: int
    epochs: int
    learning_rate: float
    weight_decay: float
    """For up to `FEW_SAMPLES`. More samples need less, in proportion."""


class Classifier(nnx.Module):
    """Three hidden layers of ReLU. It gives logits: the loss applies the sigmoid."""

    def __init__(self, features: int, width: int, outputs: int, rngs: nnx.Rngs) -> None:
        sizes = [features, *[width] * DEPTH, outputs]
        self.layers = nnx.List([nnx.Linear(*pair, rngs=rngs) for pair in pairwise(sizes)])

    def __call__(self, inputs: jax.Array, to_features: jax.Array | None) -> jax.Array:
        """Features are linear in the inputs, so the first layer can act on their map instead."""
        first, *rest = self.layers
        weights, biases = _arrays(first)
        hidden = inputs @ (weights if to_features is None else to_features @ weights) + biases
        for layer in rest:
            hidden = layer(jax.nn.relu(hidden))
        return hidden


def _arrays(layer: nnx.Linear) -> tuple[jax.Array, jax.Array]:
    assert layer.bias is not None
    return layer.kernel[...], layer.bias[...]


def train_layers(
    inputs: Matrix,
    to_features: Matrix | None,
    targets: Matrix,
    weights: Vector,
    recipe: Recipe,
    seed: int,
) -> tuple[Layer, ...]:
    """Minimises the weighted cross-entropy. The first layer comes back acting on the inputs."""
    if to_features is not None and to_features.shape[1] < len(to_features):
        fewer = inputs @ to_features
        (first, bias), *rest = train_layers(fewer, None, targets, weights, recipe, seed)
        return (to_features.astype(np.float32) @ first, bias), *rest
    (count, columns), outputs = inputs.shape, targets.shape[1]
    rows, wide_in, wide_out = bucket(count, 1024), bucket(columns), bucket(outputs, 64)
    features = (
        None
        if to_features is None
        else padded(to_features, wide_in, bucket(to_features.shape[1], 64))
    )
    data = padded(inputs, rows, wide_in), padded(targets, rows, wide_out), padded(weights, wide_out)
    steps = max(recipe.epochs * count // BATCH, 200)
    trained = _train(recipe, jax.random.key(seed % 2**32), features, *data, count, steps)

    (first, bias), *middle, (last, last_bias) = jax.device_get(trained)
    first = first if features is None else features @ first
    return (first[:columns], bias), *middle, (last[:, :outputs], last_bias[:outputs])


@partial(jax.jit, static_argnums=0)
def _train(
    recipe: Recipe,
    key: jax.Array,
    to_features: jax.Array | None,
    inputs: jax.Array,
    targets: jax.Array,
    weights: jax.Array,
    count: jax.Array,
    steps: jax.Array,
) -> list[tuple[jax.Array, jax.Array]]:
    features = (inputs if to_features is None else to_features).shape[1]
    graph, parameters = nnx.split(Classifier(features, recipe.width, len(weights), nnx.Rngs(key)))

    def rate(step: Any) -> jax.Array:
        warm, cool = jnp.minimum(20.0 * (step + 1) / steps, 1.0), jnp.cos(np.pi / 2 * step / steps)
        return recipe.learning_rate * warm * cool**2

    def loss(parameters: Any, batch: jax.Array) -> jax.Array:
        logits = nnx.merge(graph, parameters)(inputs[batch], to_features)
        # Only the gradient is used. That of the cross-entropy is sigmoid − target, which is far
        # cheaper to state than to derive from its logarithms.
        slope = jax.lax.stop_gradient(jax.nn.sigmoid(logits) - targets[batch])
        return ((slope * logits) @ weights).mean()

    decay = recipe.weight_decay * jnp.minimum(FEW_SAMPLES / count, 1.0)
    optimiser = optax.adamw(rate, b2=0.99, weight_decay=decay)

    def one_step(step: jax.Array, carried: tuple[Any, Any]) -> tuple[Any, Any]:
        parameters, moments = carried
        batch = (step * BATCH + jnp.arange(BATCH)) % count
        updates, moments = optimiser.update(jax.grad(loss)(parameters, batch), moments, parameters)
        return optax.apply_updates(parameters, updates), moments

    parameters, _ = jax.lax.fori_loop(0, steps, one_step, (parameters, optimiser.init(parameters)))
    return [_arrays(layer) for layer in nnx.merge(graph, parameters).layers]
