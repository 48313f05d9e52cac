"""A trained classifier, with the pool and the typical active set that go with it."""

import io
import zipfile
import zlib
from collections.abc import Sized
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pima_core.arrays import Indices, Vector
from pima_core.clearing.problem.labels import Family, Positions
from pima_core.clearing.problem.problem import Problem
from pima_core.clearing.solver.active_set import ActiveSet
from pima_core.errors import InputError

FORMAT = 1
ACCURACIES = ("generators", "lines", "shedding", "curtailment", "whole_set")

Layer = tuple[NDArray[np.float32], NDArray[np.float32]]
"""Weights shaped (inputs, outputs), and biases."""


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """Guesses the positions of the first labels of its pool from a scenario's columns.

    Output k says whether label `owner[k]` stands `rise[k]` positions higher, from `lowest` up.
    """

    grid_shape: Indices
    columns: tuple[str, ...]
    centre: Vector
    """Subtracted from the columns before the first layer."""
    layers: tuple[Layer, ...]
    owner: Indices
    rise: Positions
    lowest: Positions
    active: ActiveSet
    accuracy: dict[str, float]
    """The share of held-out samples in which every label of a family was guessed right."""

    def __repr__(self) -> str:
        return (
            f"<Model of {len(self.lowest)} labels, all right in {self.accuracy['whole_set']:.0%}>"
        )

    def fits(self, problem: Problem) -> bool:
        """Whether it was trained on this grid, whatever its loads, limits and commitment."""
        return bool(np.array_equal(self.grid_shape, grid_shape(problem)))

    def to_bytes(self) -> bytes:
        """A NumPy archive of plain arrays."""
        arrays: dict[str, Any] = {
            "format": FORMAT,
            "columns": np.array(self.columns, dtype=str),
            "accuracy": [self.accuracy[name] for name in ACCURACIES],
            **{name: getattr(self, name) for name in _ARRAYS},
            **{name: getattr(self.active, name) for name in _ACTIVE},
        }
        for number, (weights, biases) in enumerate(self.layers):
            arrays |= {f"weights_{number}": weights, f"biases_{number}": biases}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Model":
        """The reverse of `to_bytes`. Nothing in the data is executed."""
        try:
            with np.load(io.BytesIO(data), allow_pickle=False) as archive:
                arrays = dict(archive)
            version = int(arrays["format"])
            if version == FORMAT:
                return cls._of(arrays)
        except (
            ValueError,
            KeyError,
            OSError,
            EOFError,
            TypeError,
            RuntimeError,
            zipfile.BadZipFile,
            zlib.error,
        ):
            raise InputError(
                "The model's data are damaged, or are not a model. Train it again."
            ) from None
        raise InputError(
            f"The model has format {version}, and this PIMA reads {FORMAT}. Upgrade PIMA."
        )

    @classmethod
    def _of(cls, arrays: dict[str, Any]) -> "Model":
        depth = sum(name.startswith("weights_") for name in arrays)
        return cls(
            columns=tuple(arrays["columns"].tolist()),
            layers=tuple((arrays[f"weights_{k}"], arrays[f"biases_{k}"]) for k in range(depth)),
            active=ActiveSet(*(arrays[name] for name in _ACTIVE)),
            accuracy=dict(zip(ACCURACIES, arrays["accuracy"].tolist(), strict=True)),
            **{name: arrays[name] for name in _ARRAYS},
        )


_ARRAYS = ("grid_shape", "centre", "owner", "rise", "lowest")
_ACTIVE = ("pool", "positions", "resting")


def grid_shape(problem: Problem) -> Indices:
    """The counts that give labels and positions their meaning."""
    grid = problem.grid
    parts: tuple[Sized, ...] = (
        grid.buses,
        grid.generators,
        grid.branches,
        grid.dc_lines,
        grid.interfaces,
    )
    columns, side_rows = problem.columns, len(problem.side_rows.labels)
    later = [len(columns.labels[columns.family(each)]) for each in (Family.AWARD, Family.SURPLUS)]
    later = [*later, side_rows] if any(later) or side_rows else []
    return np.array([*map(len, parts), problem.flow_limits.slack_position, *later])
