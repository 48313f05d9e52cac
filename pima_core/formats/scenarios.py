"""Scenario tables: one row per scenario, and a column for each thing that changes."""

import logging
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.errors import InputError
from pima_core.formats.scenario_columns import Columns
from pima_core.formats.scenario_table import TOTALS, Rows, is_header, is_long, wide_columns
from pima_core.formats.table import Table, folded, read_batches, read_table
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid
from pima_core.grid.scenarios import Scenarios

_log = logging.getLogger(__name__)


def read_scenarios(source: object, grid: Grid) -> Scenarios:
    """From a Polars or pandas frame, or the path of a CSV, Excel or Parquet file."""
    table = read_table(source, is_header)
    if is_long(table):
        return _long([table], grid)
    scenarios = _wide(table, _columns(table, grid), 0)
    if not len(table):
        raise _no_rows(table)
    if scenarios.names is not None and len(set(scenarios.names)) < len(table):
        _NamesSeen().add(table, scenarios.names)
    return scenarios


def read_scenario_batches(source: object, grid: Grid, rows: int) -> Iterator[Scenarios]:
    """The same scenarios, at most `rows` at a time, without holding the whole of a wide file."""
    for scenarios in _parts(read_batches(source, is_header), grid):
        for start in range(0, len(scenarios), rows):
            yield scenarios.rows(start, start + rows)


def _parts(tables: Iterator[Table], grid: Grid) -> Iterator[Scenarios]:
    top = next(tables)
    if is_long(top):
        yield _long(chain([top], tables), grid)
        return
    columns, first, seen = _columns(top, grid), 0, _NamesSeen()
    for table in chain([top], tables):
        scenarios = _wide(table, columns, first)
        if scenarios.names is not None:
            seen.add(table, scenarios.names)
        yield scenarios
        first += len(scenarios)
    if not first:
        raise _no_rows(top)


class _NamesSeen:
    """Finds a repeated name at eight bytes a scenario."""

    def __init__(self) -> None:
        self._hashes = np.empty(0, np.uint64)

    def add(self, table: Table, names: Sequence[str]) -> None:
        hashes = pl.Series(names, dtype=pl.String).hash()
        repeated = ~hashes.is_first_distinct().to_numpy() | np.isin(hashes, self._hashes)
        for row in np.flatnonzero(repeated)[:1].tolist():
            cause = f"an earlier scenario is also called {shown(names[row])}. Rename one."
            raise table.fault(row, _label(table), cause)
        self._hashes = np.concatenate([self._hashes, hashes.to_numpy()])


def _columns(table: Table, grid: Grid) -> Columns:
    if not table.columns:
        raise table.fault(None, None, 'no column has a name. Add a header such as "load:2".')
    notes: list[str] = []
    label = _label(table)
    columns = wide_columns(table, [label], grid, notes)
    if not columns.given and not label:
        raise table.fault(None, None, 'there is no scenario column. Add one such as "load:2".')
    for note in notes:
        _log.warning("%s", note)
    return columns


def _long(tables: Iterable[Table], grid: Grid) -> Scenarios:
    """A scenario's rows may be anywhere, so the whole table is read first."""
    notes: list[str] = []
    rows = Rows.read(tables, lambda table: [table.require("scenario")], grid, notes)
    names, first, scenario = rows.keys.distinct("scenario")
    row_of = rows.placed(scenario, len(names), lambda row: "scenario")
    for lacking, column in np.argwhere(row_of < 0)[:1].tolist():
        cause = (
            f"scenario {shown(names[lacking])} has no row for {shown(rows.columns[column])}. "
            "Give every scenario a value of every variable."
        )
        raise rows.keys.fault(int(first[lacking]), None, cause)
    for note in notes:
        _log.warning("%s", note)
    return Scenarios(rows.columns, rows.at(row_of), names)


def _wide(table: Table, columns: Columns, first: int) -> Scenarios:
    label = _label(table)
    names = table.labels(label) if label else None
    if names and folded(names[-1]) in TOTALS and _ends_in_sums(columns.numbers(table)):
        raise table.fault(len(table) - 1, label, "this row adds up the others. Remove it.")
    return Scenarios(columns.exact, columns.wide_values(table), names, first)


def _ends_in_sums(values: Matrix) -> bool:
    return len(values) > 2 and np.allclose(values[:-1].sum(axis=0), values[-1], rtol=1e-3)


def _label(table: Table) -> str | None:
    """The column of names. An unnamed index serves if it starts with a word."""
    label = table.find("scenario")
    if label or not table.index or not len(table):
        return label
    first = table.frame[table.index][0]
    return table.index if isinstance(first, str) and re.search(r"[^\W\d]", first) else None


def _no_rows(table: Table) -> InputError:
    return table.fault(None, None, "there is no scenario under the header. Add a row for each.")
