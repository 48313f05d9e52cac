"""One file of the store: Parquet that carries its key, and the means to notice any damage."""

import json
import os
import uuid
import zlib
from dataclasses import dataclass
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from pima_core.study.errors import DamagedFile

_KEY, _LAYOUT = b"pima.key", b"pima.layout"
_SEAL, _SEAL_DIGITS = b"pima crc32 ", 8
_GROUP_ROWS = 250_000
"""Names are spelled out for so many rows at a time, which bounds the memory of a large write."""


@dataclass(frozen=True, eq=False)
class Stored:
    """One file's rows, and the key of the inputs that made them."""

    frame: pl.DataFrame
    key: str


def write_file(path: Path, frame: pl.DataFrame, key: str) -> None:
    """Enums are stored as plain strings, so that the files of all days have one schema."""
    named = [name for name, kind in frame.schema.items() if kind in (pl.Enum, pl.Categorical)]

    def arrow(rows: pl.DataFrame) -> pa.Table:
        plain = rows.with_columns(rows[name].cast(pl.String) for name in named)
        return plain.to_arrow(compat_level=pl.CompatLevel.oldest())

    schema = arrow(frame.clear()).schema.with_metadata({_KEY: key, _LAYOUT: _layout(frame)})
    sink = pa.BufferOutputStream()
    # Dictionaries of measured numbers, and statistics of anything but time, double the time that
    # a write takes, and neither shrink a file nor let a reader skip any of it.
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        use_dictionary=_repeating(frame.schema),
        write_statistics=["time"],
        write_page_checksum=True,
    ) as writer:
        for start in range(0, max(len(frame), 1), _GROUP_ROWS):
            writer.write_table(arrow(frame.slice(start, _GROUP_ROWS)))
        writer.add_key_value_metadata({"pima.seal": _SEAL + b"0" * _SEAL_DIGITS})
    contents = bytearray(sink.getvalue())
    digits, checksum = _seal(contents)
    contents[digits] = checksum
    _write_through(path, contents)


def read_file(path: Path) -> Stored | None:
    """With its checksums verified; None where it is absent."""
    try:
        contents = pa.BufferReader(path.read_bytes())
    except FileNotFoundError:
        return None
    try:
        rows = pq.ParquetFile(contents, page_checksum_verification=True).read(use_threads=False)
        metadata = rows.schema.metadata or {}
        frame = pl.DataFrame(rows)
        if metadata[_LAYOUT] != _layout(frame):
            raise ValueError("its columns or rows are not those written")
        return Stored(frame, metadata[_KEY].decode())
    except (OSError, ValueError, KeyError, pa.ArrowException, pl.exceptions.PolarsError) as error:
        raise DamagedFile(f"{path} is damaged. Run the command that made it again.") from error


def read_key(path: Path) -> str | None:
    """The key that `read_file` would give. A file whose seal holds need not be decoded."""
    try:
        contents = path.read_bytes()
    except FileNotFoundError:
        return None
    digits, checksum = _seal(contents)
    if contents[digits] == checksum:
        return str(pq.read_metadata(pa.BufferReader(contents)).metadata[_KEY].decode())
    stored = read_file(path)
    return stored.key if stored else None


def write_atomically(path: Path, contents: bytes, durable: bool = True) -> None:
    """Writes beside `path` and renames. Work in progress need not outlast a power cut."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        (_write_through if durable else Path.write_bytes)(partial, contents)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _repeating(schema: pl.Schema) -> list[str]:
    """The columns of names, times and whole numbers, or lists of them, as Parquet spells them."""
    leaves = [
        (f"{name}.list.element", kind.inner) if isinstance(kind, pl.List) else (name, kind)
        for name, kind in schema.items()
    ]
    return [name for name, kind in leaves if not kind.is_float() and kind != pl.Binary]


def _seal(contents: bytes | bytearray) -> tuple[slice, bytes]:
    """Where the footer holds the CRC-32 of all the file's other bytes, and what that is now."""
    start = contents.rfind(_SEAL) + len(_SEAL)
    stop, view = start + _SEAL_DIGITS, memoryview(contents)
    return slice(start, stop), b"%08x" % zlib.crc32(view[stop:], zlib.crc32(view[:start]))


def _layout(frame: pl.DataFrame) -> bytes:
    """Parquet's checksums cover the pages but not the footer, which names and counts them."""
    nulls = [column.null_count() for column in frame]
    return json.dumps([len(frame), frame.columns, nulls]).encode()


def _write_through(path: Path, contents: bytes | bytearray) -> None:
    """Without the sync, a power cut after the rename could leave an empty file in a table."""
    with path.open("wb") as file:
        file.write(contents)
        file.flush()
        os.fsync(file.fileno())
