"""The Parquet store: `<table>/date=YYYY-MM-DD/<name>.parquet`.

A file is written under `_work/` and renamed into place, so a table's folder only ever holds whole
files. Each file carries page checksums and the key of the inputs that made it.
"""

import json
import os
import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock

from pima_core.errors import InputError
from pima_core.study.errors import DamagedFile

FORMAT = 1
TIME = pl.Datetime("us", "UTC")

_KEY, _LAYOUT = b"pima.key", b"pima.layout"
_ABANDONED_AFTER_S = 24 * 3600


@dataclass(frozen=True, eq=False)
class Stored:
    """One file's rows, and the key of the inputs that made them."""

    frame: pl.DataFrame
    key: str


@dataclass(frozen=True)
class Store:
    """Nothing is created until something is written."""

    folder: Path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """Refuses a store that a newer version wrote."""
        marker = folder / "format.json"
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Move it, or set another [store] folder.")
        try:
            version = int(json.loads(marker.read_bytes())["format"])
        except (FileNotFoundError, NotADirectoryError):
            return cls(folder)
        except (ValueError, KeyError, TypeError):
            raise InputError(
                f"{marker} does not give the store's format. If this version of PIMA wrote the "
                "store, delete that file; otherwise set another [store] folder."
            ) from None
        if version > FORMAT:
            raise InputError(
                f"{folder} is a store of format {version}, and this version of PIMA knows only "
                f"format {FORMAT}. Upgrade PIMA, or set another [store] folder."
            )
        return cls(folder)

    def path(self, table: str, day: date, name: str) -> Path:
        """Where a file is, or would be."""
        return self._partition(table, day) / f"{name}.parquet"

    def days(self, table: str = "commitment") -> list[date]:
        """The days for which a table has rows, in order."""
        files = (self.folder / table).glob("date=????-??-??/*.parquet")
        return sorted({date.fromisoformat(file.parent.name[len("date=") :]) for file in files})

    def read(self, table: str, day: date) -> pl.DataFrame | None:
        """A day's rows of a table, or None where it has none."""
        names = sorted(file.stem for file in self._partition(table, day).glob("*.parquet"))
        frames = [stored.frame for name in names if (stored := self.load(table, day, name))]
        return pl.concat(frames, how="diagonal") if frames else None

    def load(self, table: str, day: date, name: str) -> Stored | None:
        """One file, with its checksums verified, or None where it is absent."""
        path = self.path(table, day, name)
        try:
            contents = pa.BufferReader(path.read_bytes())
        except FileNotFoundError:
            return None
        try:
            file = pq.ParquetFile(contents, page_checksum_verification=True)
            rows = file.read(use_threads=False)
            metadata = rows.schema.metadata or {}
            if metadata[_LAYOUT] != _layout(rows):
                raise ValueError("its columns or rows are not those written")
            return Stored(pl.DataFrame(rows), metadata[_KEY].decode())
        except (OSError, ValueError, KeyError, pa.ArrowException) as error:
            raise DamagedFile(f"{path} is damaged. Run the command that made it again.") from error

    def write(self, day: date, name: str, key: str, tables: Mapping[str, pl.DataFrame]) -> None:
        """One file for each table. None appears until all are on disk; then they do, in order."""
        with self.scratch() as staging:
            for table, frame in tables.items():
                rows = frame.to_arrow(compat_level=pl.CompatLevel.oldest())
                sink = pa.BufferOutputStream()
                pq.write_table(
                    rows.replace_schema_metadata({_KEY: key, _LAYOUT: _layout(rows)}),
                    sink,
                    compression="zstd",
                    write_page_checksum=True,
                )
                _write_through(staging / table, memoryview(sink.getvalue()))
            for table in tables:
                self._partition(table, day).mkdir(parents=True, exist_ok=True)
                (staging / table).replace(self.path(table, day, name))

    def remove(self, table: str, day: date) -> None:
        """Takes a day out of a table, all at once."""
        with self.scratch() as discarded:
            try:
                self._partition(table, day).rename(discarded / table)
            except FileNotFoundError:
                return

    def lock(self, day: date, name: str) -> FileLock:
        """Held while a step works. The system releases it if the process dies."""
        self._create()
        folder = self.folder / "_work" / "locks" / day.isoformat()
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / f"{name}.lock")

    def new_scratch(self) -> str:
        """Makes an empty folder for work in progress, and gives its name."""
        self._create()
        name = uuid.uuid4().hex
        self.scratch_folder(name).mkdir(parents=True)
        return name

    def scratch_folder(self, name: str) -> Path:
        """Where work in progress is."""
        return self.folder / "_work" / "scratch" / name

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """An empty folder on the store's disk, removed afterwards."""
        folder = self.scratch_folder(self.new_scratch())
        try:
            yield folder
        finally:
            shutil.rmtree(folder, ignore_errors=True)

    def sweep(self) -> None:
        """Removes the work in progress that killed runs left a day or more ago."""
        for folder in self.scratch_folder("").glob("*"):
            try:
                abandoned = time.time() - folder.stat().st_mtime > _ABANDONED_AFTER_S
            except FileNotFoundError:
                continue
            if abandoned:
                shutil.rmtree(folder, ignore_errors=True)

    def _partition(self, table: str, day: date) -> Path:
        return self.folder / table / f"date={day.isoformat()}"

    def _create(self) -> None:
        marker = self.folder / "format.json"
        if not marker.exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            write_atomically(marker, json.dumps({"format": FORMAT}).encode())


def write_atomically(path: Path, contents: bytes, durable: bool = True) -> None:
    """Writes beside `path` and renames. Work in progress need not outlast a power cut."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        (_write_through if durable else Path.write_bytes)(partial, contents)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _layout(rows: pa.Table) -> bytes:
    """Parquet's checksums cover the pages but not the footer, which names and counts them."""
    nulls = [column.null_count for column in rows.columns]
    return json.dumps([rows.num_rows, rows.column_names, nulls]).encode()


def _write_through(path: Path, contents: bytes | memoryview) -> None:
    """Without the sync, a power cut after the rename could leave an empty file in a table."""
    with path.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
