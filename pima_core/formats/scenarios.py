"""Scenario tables: one row per scenario, one column per load, zone or generator that changes."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np
import polars as pl

from pima_core.arrays import Matrix
from pima_core.errors import InputError, suggestion
from pima_core.formats.table import Table, folded, read_batches, read_table
from pima_core.formats.table.header import shown
from pima_core.grid.model import MAX_LOAD_MW, Grid
from pima_core.grid.scenarios import ColumnMap, Scenarios

MAX_AVAILABLE_MW = 1e9
"""Far above any load, since people write a large number to mean no limit."""

_KINDS = {"load": "bus", "zone": "zone", "available": "generator"}
_COLUMN = re.compile(r"\s*(load|zone|available)\s*:\s*(.*)", re.IGNORECASE | re.DOTALL)
_TOTALS = ("total", "totals", "grandtotal", "sum", "summe", "gesamt")
_KEPT_HEADERS = 16


def is_scenario_column(name: str) -> bool:
    """Whether a header's cell has the form of a load, zone or generator column."""
    return bool(_COLUMN.match(name))


def read_scenarios(source: object, grid: Grid) -> Scenarios:
    """From a Polars or pandas frame, or the path of a CSV, Excel or Parquet file."""
    table = read_table(source, _is_header)
    scenarios = _scenarios(table, grid, 0)
    if not len(table):
        raise _no_rows(table)
    if scenarios.names is not None and len(set(scenarios.names)) < len(table):
        _NamesSeen().add(table, scenarios.names)
    return scenarios


def read_scenario_batches(source: object, grid: Grid, rows: int) -> Iterator[Scenarios]:
    """The same scenarios, at most `rows` at a time, without holding the whole file."""
    first, seen = 0, _NamesSeen()
    for table in read_batches(source, _is_header):
        scenarios = _scenarios(table, grid, first)
        if scenarios.names is not None:
            seen.add(table, scenarios.names)
        for start in range(0, len(scenarios), rows):
            yield scenarios.rows(start, start + rows)
        first += len(scenarios)
    if not first:
        raise _no_rows(table)


def scenario_columns(table: Table, columns: Sequence[str], grid: Grid) -> tuple[str, ...]:
    """The exact spelling of each of these columns of the table."""
    known = _known.get(grid) or _known.setdefault(grid, _Known.of(grid))
    header = tuple(columns)
    if (exact := known.headers.get(header)) is None:
        spelled: dict[str, str] = {}
        for column in header:
            earlier = spelled.setdefault(known.spelling(table, column), column)
            if earlier != column:
                cause = f"{shown(earlier)} and {shown(column)} are the same column. Remove one."
                raise table.fault(None, None, cause)
        exact = tuple(spelled)
        try:
            ColumnMap.of(grid, exact)
        except InputError as error:
            raise table.fault(None, None, str(error)) from None
        if len(known.headers) >= _KEPT_HEADERS:
            known.headers.clear()
        known.headers[header] = exact
    return exact


@dataclass(frozen=True)
class _Known:
    """A grid's names by kind, then by their folded form; and the headers already matched."""

    names: dict[str, dict[str, list[str]]]
    headers: dict[tuple[str, ...], tuple[str, ...]] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: Grid) -> "_Known":
        names: dict[str, dict[str, list[str]]] = {kind: {} for kind in _KINDS}
        own = (grid.buses.names, dict.fromkeys(grid.buses.zones), grid.generators.names)
        for kind, each in zip(_KINDS, own, strict=True):
            for name in each:
                names[kind].setdefault(folded(name), []).append(name)
        return cls(names)

    def spelling(self, table: Table, column: str) -> str:
        match = _COLUMN.fullmatch(column)
        if not match:
            near = suggestion(column[:200], ["scenario", *self._columns(*_KINDS)])
            forms = "scenario, load:<bus>, zone:<name> and available:<generator>"
            cause = f"{shown(column)} is not a known column.{near or f' The forms are {forms}.'}"
            raise table.fault(None, None, cause)
        kind, name = match[1].lower(), match[2]
        found = self.names[kind].get(folded(name), [])
        if name in found or len(found) == 1:
            return f"{kind}:{name if name in found else found[0]}"
        near = suggestion(f"{kind}:{name[:200]}", self._columns(kind))
        cause = f"{shown(column)} is not a {_KINDS[kind]} of this grid.{near}"
        raise table.fault(None, None, cause)

    def _columns(self, *kinds: str) -> list[str]:
        return [f"{k}:{name}" for k in kinds for same in self.names[k].values() for name in same]


_known: WeakKeyDictionary[Grid, _Known] = WeakKeyDictionary()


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


def _is_header(name: str) -> bool:
    return is_scenario_column(name) or name.casefold() == "scenario"


def _scenarios(table: Table, grid: Grid, first: int) -> Scenarios:
    label = _label(table)
    given = [column for column in table.columns if column != label]
    if not table.columns:
        raise table.fault(None, None, 'no column has a name. Add a header such as "load:2".')
    columns = scenario_columns(table, given, grid)
    values = table.matrix(given)
    if values.size and max(values.max(), -values.min()) > MAX_LOAD_MW:
        most = [MAX_AVAILABLE_MW if c.startswith("available") else MAX_LOAD_MW for c in columns]
        for row, column in np.argwhere(np.abs(values) > most)[:1].tolist():
            cause = f"{values[row, column]:g} MW is past the limit of {most[column]:g}."
            raise table.fault(row, given[column], f"{cause} Check the unit.")
    names = table.texts(label) if label else None
    if names and folded(names[-1]) in _TOTALS and _ends_in_sums(values):
        raise table.fault(len(table) - 1, label, "this row adds up the others. Remove it.")
    return Scenarios(columns, values, names, first)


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
