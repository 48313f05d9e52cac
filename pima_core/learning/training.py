"""From samples to a model, by our own recipe or by the paper's."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.clearing.problem.labels import Positions
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.pool import Pool
from pima_core.grid.scenarios import ColumnMap
from pima_core.learning.classifier import Recipe, train_layers
from pima_core.learning.model import ACCURACIES, Layer, Model, grid_shape
from pima_core.learning.samples import Samples
from pima_core.learning.scoring import accuracy, families

RECIPES = {
    "certified": Recipe(width=64, epochs=250, learning_rate=1e-2, weight_decay=0.6),
    "paper": Recipe(width=30, epochs=1000, learning_rate=1e-3, weight_decay=0.0),
}
_MANY_OUTPUTS = 1000
"""Past this, our recipe stops at a third of its epochs: the rest would save under a tenth of the
pivots, and take most of a large grid's day ahead."""


def fit(
    problem: Problem,
    samples: Samples,
    seed: int = 0,
    method: str = "certified",
    load_flows: bool = True,
    held_out: float = 0.1,
) -> Model:
    """A share of the samples is held out to measure accuracy. `load_flows` is for the paper."""
    columns = problem.mapping
    order = np.random.default_rng(seed % 2**32).permutation(np.flatnonzero(samples.usable))
    held = min(int(np.ceil(held_out * len(order))), max(len(order) - 1, 0))
    tested, taught = order[:held], order[held:]
    owner, threshold, rise, lowest = outputs_of(samples.positions[order, : samples.varying])

    values, centre = samples.scenarios.values[taught], columns.forecast
    layers: tuple[Layer, ...] = ((np.zeros((len(centre), 0), np.float32), np.zeros(0, np.float32)),)
    if len(owner):
        centre, spread = values.mean(axis=0), values.std(axis=0)
        scale = np.divide(1.0, spread, out=np.zeros_like(spread), where=spread > 1e-9)
        inputs, targets = (
            (values - centre) * scale,
            samples.positions[taught][:, owner] >= threshold,
        )
        features: Matrix | None
        recipe = RECIPES[method]
        if method == "paper":
            features = _paper_features(problem, columns, inputs, spread, load_flows)
            weights = _paper_weights(columns, samples, taught, owner, threshold)
        else:
            features = _row_features(Pool.of(problem, samples.active), inputs, spread)
            weights = np.ones(len(owner))
            if len(owner) > _MANY_OUTPUTS:
                recipe = recipe._replace(epochs=recipe.epochs // 3)
        (first, bias), *rest = train_layers(inputs, features, targets, weights, recipe, seed)
        layers = ((scale[:, None] * first).astype(np.float32), bias), *rest

    unknown = dict.fromkeys(ACCURACIES, float("nan"))
    model = Model(
        grid_shape(problem),
        columns.names,
        centre,
        layers,
        owner,
        rise,
        lowest,
        samples.active,
        unknown,
    )
    return replace(model, accuracy=accuracy(problem, model, samples, tested)) if held else model


def outputs_of(positions: Positions) -> tuple[Indices, Positions, Positions, Positions]:
    """One output for each position a label was seen at, but its lowest: is it at least there?"""
    seen = [np.unique(column) for column in positions.T]
    none = np.empty(0, dtype=np.int16)
    return (
        np.repeat(np.arange(len(seen)), [len(each) - 1 for each in seen]).astype(np.int64),
        np.concatenate([none, *(each[1:] for each in seen)]),
        np.concatenate([none, *(np.diff(each) for each in seen)]),
        np.array([each[0] for each in seen], dtype=np.int16),
    )


def _row_features(pool: Pool, inputs: Matrix, spread: Vector) -> Matrix | None:
    """Where loads outnumber the pool's rows, what they do to those rows takes their place.

    Little else about them matters, and given a thousand loads a network learns its samples by rote.
    """
    loads, factors = pool.problem.mapping.spread, pool.network_factors
    is_load = loads.count_nonzero(axis=0) > 0
    if is_load.sum() <= len(factors):
        return None
    levels = (factors @ loads).T * spread[:, None]
    others = sparse.eye_array(len(spread), format="csc")[:, np.flatnonzero(~is_load)].toarray()
    return _standardised(np.hstack([levels, others]), inputs)


def _paper_features(
    problem: Problem, columns: ColumnMap, inputs: Matrix, spread: Vector, load_flows: bool
) -> Matrix:
    """From standardised inputs to each bus's net load and each line's load flow, standardised."""
    net_load = columns.spread.T.toarray()
    limited = np.flatnonzero((columns.available_column >= 0) & problem.grid.live_generators)
    net_load[columns.available_column[limited], problem.grid.generators.bus[limited]] -= 1.0
    features = net_load * spread[:, None]
    if load_flows:
        network = problem.network
        features = np.hstack([features, network.flows(features) - network.shifter_flow_mw])
    return _standardised(features, inputs)


def _standardised(features: Matrix, inputs: Matrix) -> Matrix:
    """Features that no scenario moves would be zero, and are left out."""
    variance = ((inputs.T @ inputs / len(inputs)) @ features * features).sum(axis=0)
    moves = variance > 1e-12
    return np.asarray(features[:, moves] / np.sqrt(variance[moves]))


def _paper_weights(
    columns: ColumnMap,
    samples: Samples,
    taught: Indices,
    owner: Indices,
    threshold: Positions,
) -> Vector:
    """Each output's largest multiplier over the samples: that of the limit which it is about."""
    positions, multipliers = (
        samples.positions[taught][:, owner],
        samples.multipliers[taught][:, owner],
    )
    is_amount = np.isin(families(columns, samples.active.pool[owner]), ("shedding", "curtailment"))
    below = np.where(positions < threshold, positions, -1).max(axis=0)
    beside = (positions == threshold) | (positions == below)
    weights = np.where(beside | is_amount, multipliers, 0.0).max(axis=0)
    return np.asarray(weights / weights.mean() if weights.any() else weights + 1.0)
