"""The Parquet store: `<table>/date=YYYY-MM-DD/<name>.parquet`.

A file is written under `_work/` and renamed into place, so a table's folder only ever holds whole
files. Each file carries page checksums and the key of the inputs that made it.
"""

import shutil
import time
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl
from filelock import FileLock

from pima_core.errors import InputError
from pima_core.study.store.files import Stored, read_file, read_key, write_atomically, write_file
from pima_core.study.store.migration import (
    PRICE_TABLES,
    Marker,
    add_losses,
    has_losses,
    with_losses,
)

__all__ = ["TIME", "Store", "Stored", "write_atomically"]

TIME = pl.Datetime("us", "UTC")

_ABANDONED_AFTER_S = 24 * 3600


@dataclass(frozen=True)
class Store:
    """Nothing is created until something is written."""

    folder: Path

    @classmethod
    def open(cls, folder: Path) -> "Store":
        """Refuses a store that a newer version wrote, and ends a migration that was cut short."""
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Move it, or set another [store] folder.")
        store = cls(folder)
        if Marker.read(folder).migrating:
            # If another process is at it, or we may only read, the files are still ours to read.
            with suppress(OSError), store._format_lock(wait=False), store.scratch() as staging:
                add_losses(folder, staging)
        return store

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
        return read_file(self.path(table, day, name))

    def key(self, table: str, day: date, name: str) -> str | None:
        """The key that `load` would give, found sooner."""
        return read_key(self.path(table, day, name))

    def tables_with(self, day: date, name: str) -> set[str]:
        """The tables that have a file of this name."""
        tables = [each.name for each in self.folder.glob("*")]
        return {table for table in tables if self.path(table, day, name).is_file()}

    def write(self, day: date, name: str, key: str, tables: Mapping[str, pl.DataFrame]) -> None:
        """One file for each table, in place of all of that name, in whatever table.

        Nothing changes until all are on disk. Then the files of other tables go, and these appear
        in order.
        """
        with self._in_format(tables) as fitted, self.scratch() as staging:
            for table, frame in fitted.items():
                write_file(staging / table, frame, key)
            for table in sorted(self.tables_with(day, name) - tables.keys()):
                self.path(table, day, name).unlink(missing_ok=True)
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

    @contextmanager
    def _in_format(self, tables: Mapping[str, pl.DataFrame]) -> Iterator[dict[str, pl.DataFrame]]:
        """The tables with the store's columns. No migration begins while prices are written."""
        prices = {table: tables[table] for table in PRICE_TABLES if table in tables}
        if not prices:
            yield dict(tables)
            return
        with self._format_lock():
            if any("losses" in frame for frame in prices.values()) or has_losses(self.folder):
                with self.scratch() as staging:
                    add_losses(self.folder, staging)
                prices = {table: with_losses(frame) for table, frame in prices.items()}
            yield {**tables, **prices}

    def _format_lock(self, wait: bool = True) -> FileLock:
        self._create()
        folder = self.folder / "_work" / "locks"
        folder.mkdir(parents=True, exist_ok=True)
        return FileLock(folder / "format.lock", blocking=wait)

    def _create(self) -> None:
        if not (self.folder / "format.json").exists():
            self.folder.mkdir(parents=True, exist_ok=True)
            Marker().write(self.folder)
