"""The store's formats, and the move from the first to the second.

In format 2 every file of the price tables has the column `losses`, since a reader that scans a
table needs all its files to agree. A store stays in format 1 until a price with losses is stored.
"""

import json
import logging
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pima_core.errors import InputError
from pima_core.study.errors import DamagedFile
from pima_core.study.store.files import read_file, write_atomically, write_file

LOSSLESS, WITH_LOSSES = 1, 2
NEWEST_FORMAT = WITH_LOSSES
PRICE_TABLES = ("day_ahead_lmp", "interval_lmp")

logger = logging.getLogger(__name__)


class Marker(NamedTuple):
    """What `format.json` says."""

    format: int = LOSSLESS
    migrating: bool = False
    """Some files may still be of the format before."""

    @classmethod
    def read(cls, folder: Path) -> "Marker":
        """Refuses a store that a newer version wrote."""
        path = folder / "format.json"
        try:
            said = json.loads(path.read_bytes())
            marker = cls(int(said["format"]), bool(said.get("migrating")))
        except (FileNotFoundError, NotADirectoryError):
            return cls()
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{path} does not give the store's format. If this version of PIMA wrote the "
                "store, delete that file; otherwise set another [store] folder."
            ) from None
        if marker.format > NEWEST_FORMAT:
            raise InputError(
                f"{folder} is a store of format {marker.format}, and this version of PIMA knows "
                f"only formats up to {NEWEST_FORMAT}. Upgrade PIMA, or set another [store] folder."
            )
        return marker

    def write(self, folder: Path) -> None:
        said = {"format": self.format} | ({"migrating": True} if self.migrating else {})
        write_atomically(folder / "format.json", json.dumps(said).encode())


def with_losses(prices: pl.DataFrame) -> pl.DataFrame:
    """Prices that were cleared without losses have a loss term of 0, and no price has none."""
    if "losses" in prices:
        return prices
    return prices.with_columns(losses=pl.when(pl.col("lmp").is_not_null()).then(0.0))


def has_losses(folder: Path) -> bool:
    """Whether the store's prices have the column. The files are asked too: a marker can be lost."""
    if Marker.read(folder).format >= WITH_LOSSES:
        return True
    firsts = (next(_files(folder, table), None) for table in PRICE_TABLES)
    return any("losses" in _columns(path) for path in firsts if path)


def add_losses(folder: Path, staging: Path) -> None:
    """Gives the column to every stored price, keys unchanged. The caller holds the format's lock.

    All new files are on disk before the first replaces an old one, so a full disk changes
    nothing. From then on the marker says `migrating`, and whoever finds it so does the rest.
    """
    if Marker.read(folder) == Marker(WITH_LOSSES):
        return
    staged: dict[Path, Path] = {}
    for path in (path for table in PRICE_TABLES for path in _files(folder, table)):
        if "losses" in _columns(path):
            continue
        try:
            stored = read_file(path)
        except DamagedFile as error:
            logger.warning("%s", error)
            continue
        if stored is not None:
            staged[path] = staging / f"{len(staged)}.parquet"
            write_file(staged[path], with_losses(stored.frame), stored.key)
    Marker(WITH_LOSSES, migrating=True).write(folder)
    for path, widened in staged.items():
        widened.replace(path)
    Marker(WITH_LOSSES).write(folder)


def _files(folder: Path, table: str) -> Iterator[Path]:
    return iter((folder / table).glob("date=*/*.parquet"))


def _columns(path: Path) -> list[str]:
    """None, if the file is too damaged to say."""
    try:
        return list(pq.read_schema(path).names)
    except (OSError, ValueError, pa.ArrowException):
        return []
