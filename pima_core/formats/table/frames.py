"""Tables whose cells already have types: Parquet files, and Polars, pandas and Arrow frames."""

import json
from collections.abc import Iterator
from typing import Any, BinaryIO

import polars as pl

from pima_core.errors import InputError
from pima_core.formats.table.cells import Table
from pima_core.formats.table.header import INDEX, column_names

FRAME = "the frame"


def read_frame(source: Any) -> Table:
    """Rows are numbered from 0, as the frame's own library does."""
    if isinstance(source, pl.LazyFrame):
        source = source.collect()
    elif hasattr(source, "iloc") and hasattr(source, "columns"):
        source = _from_pandas(source)
    elif not isinstance(source, pl.DataFrame):
        if not hasattr(source, "column_names"):
            raise InputError(
                f"A table cannot be made from a value of type {type(source).__name__}. Give a "
                "Polars or pandas frame, or the path of a CSV, Excel or Parquet file."
            )
        column_names(source.column_names, FRAME)
        source = pl.DataFrame(source)
    return _table(FRAME, source, 0)


def read_parquet(file: BinaryIO, name: str, cells: int, max_cells: int) -> Iterator[Table]:
    """Tables of about `cells` cells each, or with -1 a single one. The first may be empty."""
    import pyarrow as pa
    from pyarrow import parquet

    try:
        source = parquet.ParquetFile(file, pre_buffer=False, buffer_size=1 << 16)
        schema, rows = source.schema_arrow, source.metadata.num_rows
        column_names(schema.names, name)
        if rows * len(schema) > max_cells:
            raise InputError(
                f"{name} has {rows:,} rows of {len(schema):,} columns, and the limit is "
                f"{max_cells:,} cells. Split it."
            )
        whole = cells < 0 or not rows
        size = max(1, cells // max(1, len(schema)))
        first = 0
        for batch in [source.read()] if whole else source.iter_batches(size, use_threads=False):
            batch.validate(full=True)
            frame = pl.DataFrame(batch.replace_schema_metadata(None))
            yield _table(name, _with_range_index(frame, schema.metadata, first), first)
            first += len(frame)
        if first != rows:
            raise pa.ArrowInvalid("rows are missing")
    except InputError:
        raise
    except (
        pa.ArrowException,
        OSError,
        ValueError,
        pl.exceptions.PolarsError,
        pl.exceptions.PanicException,
    ):
        raise InputError(
            f"{name} cannot be read as Parquet: it is damaged or cut short. Write it again."
        ) from None


def _with_range_index(frame: pl.DataFrame, metadata: Any, first: int) -> pl.DataFrame:
    """pandas keeps a named index that counts evenly in the file's notes, not in a column."""
    try:
        (index,) = json.loads(metadata[b"pandas"])["index_columns"]
        name, start, step = index["name"], index["start"] + first * index["step"], index["step"]
    except (TypeError, KeyError, ValueError):
        return frame
    if not isinstance(name, str) or name in frame:
        return frame
    return frame.with_columns(pl.Series(name, range(start, start + len(frame) * step, step)))


def _from_pandas(frame: Any) -> pl.DataFrame:
    columns = [(str(name), frame.iloc[:, k]) for k, name in enumerate(frame.columns)]
    column_names([name for name, _ in columns], FRAME)
    for level, name in enumerate(frame.index.names):
        if name not in frame.columns and (name is not None or level == 0):
            values = frame.index.get_level_values(level).to_series()
            columns.insert(0, (f"__index_level_{level}__" if name is None else str(name), values))
    return pl.DataFrame([_from_pandas_column(name, values) for name, values in columns])


def _from_pandas_column(name: str, values: Any) -> pl.Series:
    if values.dtype != object:
        try:
            return pl.Series(name, pl.from_pandas(values, nan_to_null=False))
        except (TypeError, ValueError, NotImplementedError, pl.exceptions.PolarsError):
            pass
    return pl.Series(name, [None if cell is None else str(cell) for cell in values], pl.String)


def _table(source: str, frame: pl.DataFrame, first: int) -> Table:
    spelled = frame.columns
    names = column_names(spelled, source)
    if names != spelled:
        for position, name in enumerate(names):
            if not name and spelled[position].startswith("__") and INDEX not in names:
                names[position] = INDEX
            elif not name and not spelled[position].startswith(("__", "Unnamed")):
                raise InputError(f"{source}: column {position + 1} has no name. Name or drop it.")
        frame = pl.DataFrame(c.alias(name) for c, name in zip(frame, names, strict=True) if name)
    return Table(source, frame, range(first, first + frame.height))
