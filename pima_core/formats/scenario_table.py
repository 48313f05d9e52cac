"""The values of a table of scenarios or series, whether it is wide or long.

A wide table has a column for each quantity. A long one names the quantity in `variable`, and has
its number in `value`.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Matrix
from pima_core.errors import InputError
from pima_core.formats.scenario_columns import Columns, exact_names, is_scenario_column
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown
from pima_core.grid.model import Grid

VARIABLE, VALUE = "variable", "value"
TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_KEYS = ("scenario", "time", VARIABLE, VALUE)


def is_header(name: str) -> bool:
    """Whether a cell could name a column of such a table."""
    return is_scenario_column(name) or folded(name) in _KEYS


def is_long(table: Table) -> bool:
    """Whether quantities are named in its cells."""
    return table.find(VARIABLE) is not None


def wide_columns(
    table: Table, keys: Collection[str | None], grid: Grid, notes: list[str], series: bool = False
) -> Columns:
    """All the columns but `keys` and remarks. A study's `series` may name any reserve."""
    given = [column for column in table.columns if column not in keys]
    if remarks := _remarks(table, given, notes):
        given = [column for column in given if column not in remarks]
    return Columns.of(given, grid, lambda _, cause: table.fault(None, None, cause), series)


def _remarks(table: Table, columns: Sequence[str], notes: list[str]) -> list[str]:
    others = [column for column in columns if not is_scenario_column(column)]
    remarks = [column for column in others if table.holds_remarks(column, _KEYS)]
    notes += map(table.passed_over, remarks)
    return remarks


@dataclass(frozen=True, eq=False)
class Rows:
    """A whole table: the columns that say what each row is of, and its checked numbers."""

    keys: Table
    columns: tuple[str, ...]
    values: Matrix
    """Shaped (rows, columns), or for a long table (rows, 1)."""
    variable: Indices | None
    """In a long table, which of `columns` each row is of."""

    @classmethod
    def read(
        cls,
        tables: Iterable[Table],
        keys_of: Callable[[Table], Sequence[str]],
        grid: Grid,
        notes: list[str],
        series: bool = False,
    ) -> "Rows":
        """From the batches of a file, of which only one at a time is held as text."""
        reader, parts, variables, values = None, list[Table](), [], np.empty((0, 0))
        for table in tables:
            if not len(table):
                continue
            if reader is None:
                keys = keys_of(table)
                reader = (_Long if is_long(table) else _Wide)(table, keys, grid, notes, series)
            _refuse_totals(table, keys)
            found, variable = reader.read(table)
            values = _extended(values, found, len(parts))
            parts.append(_copied(table.picked(slice(None), keys)))
            variables.append(variable)
        if reader is None:
            raise table.fault(None, None, "there are no values under the header. Add the rows.")
        whole = parts[0]
        if len(parts) > 1:
            lines = np.concatenate([part.lines for part in parts])
            whole = replace(whole, frame=pl.concat(part.frame for part in parts), lines=lines)
        of_rows = np.concatenate(variables) if isinstance(reader, _Long) else None
        return cls(whole, reader.columns.exact, values, of_rows)

    def placed(self, cell: Indices, cells: int, what: Callable[[int], str]) -> Indices:
        """The row of each cell, or −1, shaped (cells, variables); a wide table has one variable.

        `cell` numbers each row's scenario and time, and `what` puts a row's into words.
        """
        width = 1 if self.variable is None else len(self.columns)
        if cells * width > 20 * len(cell) + 10_000_000:
            cause = (
                "most of its scenarios, times and variables have no row together. Give them all."
            )
            raise self.keys.fault(None, None, cause)
        place = cell if self.variable is None else cell * width + self.variable
        row_of, rows = np.full(cells * width, -1), np.arange(len(place))
        row_of[place[::-1]] = rows[::-1]
        for row in np.flatnonzero(row_of[place] != rows)[:1].tolist():
            earlier = f"{self.keys.line_word} {self.keys.lines[row_of[place[row]]]}"
            of = "" if self.variable is None else f", for {shown(self.columns[self.variable[row]])}"
            cause = f"{earlier} has the same {what(row)}{of}. Remove or change one of the two."
            raise self.keys.fault(row, None, cause)
        return row_of.reshape(cells, width)

    def at(self, row_of: Indices) -> Matrix:
        """The values of some cells: from (…, variables) to (…, columns)."""
        return self.values.take(row_of, axis=0).reshape(
            *row_of.shape[:-1], row_of.shape[-1] * self.values.shape[1]
        )


def _refuse_totals(table: Table, keys: Sequence[str]) -> None:
    """A last row that says "Total" where others say what they are of."""
    keys = [*keys, *filter(None, [table.find(VARIABLE)])]
    last = table.picked(slice(len(table) - 1, None), keys)
    said = [cell for key in keys for cell in last.texts(key, "") if cell]
    if len(said) == 1 and folded(said[0]) in TOTALS:
        raise last.fault(0, None, "this row adds up the others. Remove it.")


def _copied(keys: Table) -> Table:
    """Columns that came from Arrow keep their whole batch alive. Reversing them copies them."""
    return replace(keys, frame=keys.frame.reverse().reverse())


def _extended(values: Matrix, more: Matrix, batches: int) -> Matrix:
    """Grown in place, so that the values are never held twice."""
    if not batches:
        return more
    values = values.copy() if batches == 1 else values
    values.resize((len(values) + len(more), more.shape[1]), refcheck=False)
    values[len(values) - len(more) :] = more
    return values


class _Wide:
    def __init__(
        self, table: Table, keys: Sequence[str], grid: Grid, notes: list[str], series: bool
    ) -> None:
        self.columns = wide_columns(table, keys, grid, notes, series)

    def read(self, table: Table) -> tuple[Matrix, Indices]:
        return self.columns.wide_values(table), np.empty(0, np.int64)


class _Long:
    """Learns the variables as they come."""

    def __init__(
        self, table: Table, keys: Sequence[str], grid: Grid, notes: list[str], series: bool
    ) -> None:
        self._grid, self._series = grid, series
        self._variable, self._value = table.require(VARIABLE), table.require(VALUE)
        others = [c for c in table.columns if c not in (*keys, self._variable, self._value)]
        remarks = _remarks(table, others, notes)
        for column in (column for column in others if column not in remarks):
            cause = f'{shown(column)} has no place beside "variable" and "value". Remove it.'
            raise table.fault(None, None, cause)
        self.columns = Columns((), ())

    def read(self, table: Table) -> tuple[Matrix, Indices]:
        names, first, which = table.distinct(self._variable)

        def fault(name: str | None, cause: str) -> InputError:
            row = int(first[names.index(name)]) if name in names else None
            return table.fault(row, self._variable, cause)

        exact = exact_names(names, self._grid, fault, self._series)
        so_far = list(dict.fromkeys([*self.columns.exact, *exact]))
        self.columns = Columns.of(so_far, self._grid, fault, self._series)
        position = {name: k for k, name in enumerate(so_far)}
        variable = np.array([position[name] for name in exact])[which]
        return self.columns.long_values(table, self._value, variable)[:, None], variable
