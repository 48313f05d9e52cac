"""A cleared part of a simulation as one file, from which any one array can be read alone."""

import io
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
_LAYERED = ("prices", "zone_shed_mw", "reserve_price", "reserve_short_mw", "stored_mwh")
"""Kept by place, zone, requirement or store, so that risk holds one of them at a time."""


@dataclass(frozen=True, eq=False)
class Part:
    """Its arrays are those of `DayOutcomes`. The archive's checksums guard each as it is read."""

    source: Path | bytes

    @classmethod
    def of(cls, outcomes: DayOutcomes, seconds: float) -> "Part":
        """Of the causes it keeps each day's first."""
        arrays = {name: getattr(outcomes, name) for name in _WHOLE}
        for name in _LAYERED:
            layers = np.moveaxis(getattr(outcomes, name), 2, 0)
            arrays |= {f"{name}.{k}": np.ascontiguousarray(each) for k, each in enumerate(layers)}
        for name in ("lmp", "dispatch_mw"):
            layers = np.moveaxis(getattr(outcomes, name), 1, 0)
            arrays |= {f"{name}.{k}": np.ascontiguousarray(each) for k, each in enumerate(layers)}
        first = {day: cause for (_, day), cause in sorted(outcomes.causes.items(), reverse=True)}
        frames = {
            "days": pl.DataFrame(
                {
                    "scenario": list(outcomes.names),
                    "cause": [first.get(day) for day in range(len(outcomes.names))],
                },
                schema={"scenario": pl.String, "cause": pl.String},
            ),
            "detailed": pl.Series("scenario", outcomes.detailed, pl.String).to_frame(),
            "places": pl.DataFrame(list(outcomes.places), ["kind", "name"], orient="row"),
            "binding": outcomes.binding,
            "binds": outcomes.binds,
        }
        for name, frame in frames.items():
            arrays[name] = np.frombuffer(frame.write_ipc(None).getvalue(), np.uint8)
        arrays |= {"pivots": outcomes.pivots.astype(np.int32), "seconds": np.array(seconds)}
        buffer = io.BytesIO()
        np.savez(buffer, **arrays)
        return cls(buffer.getvalue())

    @property
    def contents(self) -> bytes:
        return self.source.read_bytes() if isinstance(self.source, Path) else self.source

    def is_sound(self) -> bool:
        """Whether it is there, and as it was written."""
        try:
            with zipfile.ZipFile(self._file()) as archive:
                return archive.testzip() is None
        except (OSError, zipfile.BadZipFile):
            return False

    def array(self, name: str, layer: int | None = None) -> np.ndarray:
        with np.load(self._file()) as arrays:
            return np.asarray(arrays[name if layer is None else f"{name}.{layer}"])

    def frame(self, name: str) -> pl.DataFrame:
        return pl.read_ipc(self.array(name).tobytes())

    def _file(self) -> Path | io.BytesIO:
        return self.source if isinstance(self.source, Path) else io.BytesIO(self.source)


def part_path(folder: Path, part: int) -> Path:
    """Where a cleared part waits for the rest."""
    return folder / f"part-{part}.v{FORMAT}.npz"


def by_interval(parts: Sequence[Part], name: str, layer: int | None = None) -> Matrix:
    """An array of all the parts, shaped (intervals, scenarios)."""
    return np.concatenate([part.array(name, layer) for part in parts], axis=1)
