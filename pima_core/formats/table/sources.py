"""Tells what kind of table a source is, by its content rather than its name."""

import io
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from pima_core.formats.table.archives import unpacked
from pima_core.formats.table.cells import Table
from pima_core.formats.table.delimited import read_delimited
from pima_core.formats.table.frames import read_frame, read_parquet
from pima_core.formats.table.header import Expected
from pima_core.formats.table.workbook import read_workbook
from pima_core.formats.text import MAX_BYTES, decoded, opened, refuse_larger

MAX_CELLS = 250_000_000
"""In a Parquet file that is read whole."""
STREAMED = 100
"""A file that is read in batches may be this many times larger."""

_BATCH_CELLS = 500_000
_CHARACTERS_PER_CELL = 8


def read_table(source: object, header: Expected = ()) -> Table:
    """From a path or a frame. `header` helps to find the header row under a title."""
    if not isinstance(source, str | os.PathLike):
        return read_frame(source)
    with opened(Path(source)) as file:
        (table,) = _tables(file, str(source), header, -1)
    return table


def parse_table(data: bytes, name: str, header: Expected = ()) -> Table:
    """From a file's content, such as a member of an archive."""
    (table,) = _tables(io.BytesIO(data), name, header, -1)
    return table


def read_batches(source: object, header: Expected = ()) -> Iterator[Table]:
    """At least one table; CSV and Parquet files come a part at a time, in flat memory."""
    if not isinstance(source, str | os.PathLike):
        yield read_frame(source)
        return
    with opened(Path(source), STREAMED * MAX_BYTES) as file:
        yield from _tables(file, str(source), header, _BATCH_CELLS)


def _tables(file: BinaryIO, name: str, header: Expected, cells: int) -> Iterator[Table]:
    with unpacked(file, name, MAX_BYTES * (1 if cells < 0 else STREAMED)) as (plain, inner_name):
        yield from _plain_tables(plain, inner_name, header, cells)


def _plain_tables(file: BinaryIO, name: str, header: Expected, cells: int) -> Iterator[Table]:
    start = file.read(4)
    size = file.seek(0, os.SEEK_END)
    file.seek(0)
    if start == b"PAR1":
        yield from read_parquet(file, name, cells, MAX_CELLS * (1 if cells < 0 else STREAMED))
    elif start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        refuse_larger(name, size)
        yield read_workbook(file.read(), name, header)
    else:
        with decoded(file, name) as text:
            yield from read_delimited(text, name, header, max(-1, cells * _CHARACTERS_PER_CELL))
