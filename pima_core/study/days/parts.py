"""A cleared part of a simulation as one file, from which any one array can be read alone."""

import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.study.days.outcomes import DayOutcomes

FORMAT = 1

_WHOLE = (
    *("cost", "shed_mw", "curtailed_mw", "surplus_mw", "overload_mw", "path", "certified"),
    *("mwh", "revenue", "settlement", "unit_cost"),
)
_LAYERED = {
    **dict.fromkeys(
        ("prices", "zone_shed_mw", "reserve_price", "reserve_short_mw", "stored_mwh"), 2
    ),
    **dict.fromkeys(("lmp", "dispatch_mw"), 1),
}
"""Cut along an axis, so that one place, requirement, store or detailed day is read at a time."""


@dataclass(frozen=True, eq=False)
class Part:
    """The arrays of `DayOutcomes`, in memory or in a file whose checksums guard each one."""

    source: dict[str, np.ndarray] | Path

    @classmethod
    def of(cls, outcomes: DayOutcomes, seconds: float) -> "Part":
        """Of the causes it keeps each day's first."""
        arrays = {name: getattr(outcomes, name) for name in _WHOLE}
        for name, axis in _LAYERED.items():
            layers = np.moveaxis(getattr(outcomes, name), axis, 0)
            arrays |= {f"{name}.{k}": each for k, each in enumerate(layers)}
        arrays = {name: _compact(array) for name, array in arrays.items()}
        first = {day: cause for (_, day), cause in sorted(outcomes.causes.items(), reverse=True)}
        causes = [first.get(day) for day in range(len(outcomes.names))]
        frames = {
            "days": _text(scenario=outcomes.names, cause=causes),
            "detailed": _text(scenario=outcomes.detailed),
            "places": pl.DataFrame(list(outcomes.places), ["kind", "name"], orient="row"),
            "binding": outcomes.binding,
            "binds": outcomes.binds,
        }
        for name, frame in frames.items():
            arrays[name] = np.frombuffer(frame.write_ipc(None).getvalue(), np.uint8)
        arrays |= {"pivots": outcomes.pivots.astype(np.int32), "seconds": np.array(seconds)}
        return cls(arrays)

    @classmethod
    def read(cls, path: Path) -> "Part":
        """Into memory."""
        with np.load(path) as arrays:
            return cls(dict(arrays))

    def write(self, path: Path) -> None:
        """All at once. If a power cut spoils it, `is_sound` will tell."""
        assert isinstance(self.source, dict)
        partial = path.with_name(f".{uuid.uuid4().hex}.npz")
        np.savez(partial, allow_pickle=False, **self.source)
        partial.replace(path)

    def array(self, name: str, layer: int | None = None) -> np.ndarray:
        """Not to be written to."""
        name = name if layer is None else f"{name}.{layer}"
        if isinstance(self.source, dict):
            array = self.source[name]
        else:
            with np.load(self.source) as arrays:
                array = arrays[name]
        return np.broadcast_to(0.0, array.shape[:2]) if array.ndim == 3 else array

    def frame(self, name: str) -> pl.DataFrame:
        return pl.read_ipc(self.array(name).tobytes())


def _compact(array: np.ndarray) -> np.ndarray:
    """Most days shed nothing, so zeros are kept as their shape alone, with an empty third axis."""
    if array.dtype == np.float64 and not array.any():
        return np.empty((*array.shape, 0))
    return np.ascontiguousarray(array)


def _text(**columns: Sequence[str | None]) -> pl.DataFrame:
    return pl.DataFrame([pl.Series(name, list(each), pl.String) for name, each in columns.items()])


def is_sound(path: Path) -> bool:
    """Whether a part's file is there, and as it was written."""
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.testzip() is None
    except (OSError, zipfile.BadZipFile):
        return False


def part_path(folder: Path, part: int) -> Path:
    """Where a cleared part waits for the rest."""
    return folder / f"part-{part}.v{FORMAT}.npz"


def by_interval(parts: Sequence[Part], name: str, layer: int | None = None) -> Matrix:
    """An array of all the parts, shaped (intervals, scenarios)."""
    return np.concatenate([part.array(name, layer) for part in parts], axis=1)
