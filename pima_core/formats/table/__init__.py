"""The one reader of tables: CSV in any dialect, workbooks, Parquet and data frames."""

from pima_core.formats.table.cells import Table
from pima_core.formats.table.header import folded
from pima_core.formats.table.sources import parse_table, read_batches, read_table

__all__ = ["Table", "folded", "parse_table", "read_batches", "read_table"]
