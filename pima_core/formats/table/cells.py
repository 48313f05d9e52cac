"""A table's cells, read as what the caller needs, with errors that say where."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Matrix, Times, Vector
from pima_core.errors import InputError, suggestion
from pima_core.formats.table import timestamps
from pima_core.formats.table.header import INDEX, folded, shown
from pima_core.formats.table.numbers import DecimalMark, is_missing, why_no_number

_YES = ("1", "1.0", "1,0", "true", "yes", "y", "on", "wahr", "vrai")
_NO = ("0", "0.0", "0,0", "false", "no", "n", "off", "falsch", "faux")
_EMPTY = "the cell is empty. Fill it in, or remove its row or column."


@dataclass(frozen=True, eq=False)
class Table:
    """A column may be asked for in any letter case, with or without spaces and underscores."""

    name: str
    frame: pl.DataFrame
    lines: Sequence[int] | Indices
    """Where each row is in its source."""
    header_line: int | None = None
    line_word: str = "row"
    decimal: DecimalMark = field(default_factory=DecimalMark)

    def __len__(self) -> int:
        return len(self.lines)

    @cached_property
    def columns(self) -> tuple[str, ...]:
        """The named columns, as the header spells them."""
        return tuple(name for name in self.frame.columns if name != INDEX)

    @property
    def index(self) -> str | None:
        """What to call a first column with no name, such as pandas writes, if there is one."""
        return INDEX if INDEX in self.frame else None

    def fault(self, row: int | None, column: str | None, cause: str) -> InputError:
        """The error for a cell, a row, or with no row the header. Rows count from 0."""
        line = self.header_line if row is None else self.lines[row]
        place = self.name if line is None else f"{self.name}, {self.line_word} {line}"
        return InputError(f"{place}{f', column {shown(column)}' if column else ''}: {cause}")

    def find(self, *spellings: str) -> str | None:
        """The first of these columns that the table has."""
        for spelling in spellings:
            found = self._by_folded.get(folded(spelling), [])
            if len(found) > 1:
                twins = " and ".join(map(shown, found[:2]))
                raise self.fault(None, None, f"{twins} are the same column. Remove one.")
            if found:
                return found[0]
        return None

    def require(self, *spellings: str) -> str:
        """Like `find`, for a column that must be there."""
        found = spellings[0] if spellings[0] in self._names else self.find(*spellings)
        if found is None:
            near = suggestion(spellings[0], self.columns).replace(
                "Did you mean", "Should it replace"
            )
            raise self.fault(
                None, None, f'there is no column "{spellings[0]}".{near or " Add it."}'
            )
        return found

    def refuse_others(self, known: Iterable[str]) -> None:
        """A column that nothing reads is most likely misspelt."""
        names = {folded(name): name for name in known}
        for column in self.columns:
            if folded(column) not in names:
                cure = suggestion(column, names.values())
                cure = cure or f" The columns are {', '.join(names.values())}."
                raise self.fault(None, None, f"{shown(column)} is not a known column.{cure}")

    def texts(self, column: str, empty: str | None = None) -> list[str]:
        """Trimmed text; `empty` stands in for empty cells, which are otherwise errors."""
        cells = self._text(column).fill_null("")
        if empty is not None:
            return cells.replace("", empty).to_list()
        for row in (cells == "").arg_true()[:1]:
            raise self.fault(row, self.require(column), _EMPTY)
        return cells.to_list()

    def numbers(self, column: str, empty: float | None = None) -> Vector:
        """Finite numbers; `empty` stands in for empty and "NA" cells, otherwise errors."""
        return self.matrix([column], empty)[:, 0]

    def matrix(
        self, columns: Sequence[str], empty: float | None = None, shares: Iterable[str] = ()
    ) -> Matrix:
        """Like `numbers`, shaped (rows, columns). In the columns `shares`, 80% is 0.8."""
        names = [self.require(column) for column in columns]
        values = self._plain_numbers(names)
        if np.isfinite(values).all():
            return values
        values = values.copy()
        unread = np.flatnonzero(~np.isfinite(values).all(axis=0))
        cells = pl.concat([self._text(names[position]) for position in unread])
        parsed = self.decimal.parse(cells).to_numpy(writable=True)
        if in_percent := {self.require(column) for column in shares}:
            is_share = np.repeat([names[position] in in_percent for position in unread], len(self))
            parsed = np.where(is_share & np.isnan(parsed), self.decimal.percents(cells), parsed)
        bad = ~np.isfinite(parsed)
        if empty is not None:
            missing = is_missing(cells).to_numpy()
            parsed[missing], bad[missing] = empty, False
        for row, position in np.argwhere(bad.reshape(len(unread), -1).T)[:1].tolist():
            cell = cells[position * len(self) + row]
            cause = f"{shown(cell)} {why_no_number(cell)}" if cell else _EMPTY
            raise self.fault(row, names[unread[position]], cause)
        values[:, unread] = parsed.reshape(len(unread), -1).T
        return values

    def flags(self, column: str, empty: bool | None = None) -> Mask:
        """Yes or no, true or false, 1 or 0."""
        cells = self.texts(column, None if empty is None else str(empty))
        for row, cell in enumerate(cells):
            if cell.lower() not in _YES + _NO:
                raise self.fault(row, column, f"{shown(cell)} is neither yes nor no. Write 1 or 0.")
        return np.array([cell.lower() in _YES for cell in cells], dtype=bool)

    def positions(self, column: str, names: Sequence[str], kind: str) -> Indices:
        """Where each cell is among `names`. `kind` completes "… is not", as in "a bus"."""
        exact = {name: position for position, name in enumerate(names)}
        loose: dict[str, list[int]] = {}
        for name, position in exact.items():
            loose.setdefault(folded(name), []).append(position)
        cells = self.texts(column)
        for cell in dict.fromkeys(cells):
            if cell not in exact:
                found = loose.get(folded(cell)) or loose.get(cell.removesuffix(".0"), [])
                if len(found) != 1:
                    cause = f"{shown(cell)} is not {kind}.{suggestion(cell[:200], names)}"
                    raise self.fault(cells.index(cell), self.require(column), cause)
                exact[cell] = found[0]
        return np.array([exact[cell] for cell in cells], dtype=np.int64)

    def clock_readings(self, column: str, day_first: bool | None = None) -> tuple[Indices, Indices]:
        """Time stamps as written, in seconds from 1970, and their offsets from UTC."""
        return timestamps.read_stamps(self.texts(column), day_first, self._fault_in(column))

    def times(
        self,
        column: str,
        zone: str,
        keys: Sequence[Hashable] | None = None,
        day_first: bool | None = None,
    ) -> Times:
        """UTC times, from stamps that are local to `zone` unless they carry an offset.

        The hour that autumn repeats is told apart by row order, within each of `keys` if a time
        has many rows. `day_first` settles 01/02/2020 where no other cell does.
        """
        clocks, offsets = self.clock_readings(column, day_first)
        return timestamps.to_utc(clocks, offsets, str(zone), keys, self._fault_in(column))

    def _fault_in(self, column: str) -> timestamps.Fault:
        return lambda row, cause: self.fault(row, self.require(column), cause)

    @cached_property
    def _names(self) -> frozenset[str]:
        return frozenset(self.frame.columns)

    @cached_property
    def _by_folded(self) -> dict[str, list[str]]:
        names: dict[str, list[str]] = {}
        for name in self.columns:
            names.setdefault(folded(name), []).append(name)
        return names

    def _text(self, column: str) -> pl.Series:
        cells = self.frame.get_column(self.require(column))
        try:
            return cells.cast(pl.String).str.strip_chars()
        except pl.exceptions.PolarsError:
            cause = f"it holds values of type {cells.dtype}. Give it numbers or text."
            raise self.fault(None, cells.name, cause) from None

    def _plain_numbers(self, names: list[str]) -> Matrix:
        """NaN wherever a cell needs a closer look."""
        if not names:
            return np.empty((len(self), 0))
        distinct = list(dict.fromkeys(names))
        frame = self.frame if distinct == self.frame.columns else self.frame[distinct]
        if any(kind != pl.Float64 for kind in frame.dtypes):
            plain_text = self.decimal.mark == "."
            frame = frame.with_columns(
                pl.nth(position).cast(pl.Float64, strict=False)
                if kind.is_numeric() or (plain_text and kind == pl.String)
                else pl.lit(None, pl.Float64).alias(distinct[position])
                for position, kind in enumerate(frame.dtypes)
            )
        values = frame.to_numpy(order="c", writable=True)
        return values if distinct == names else values[:, [distinct.index(n) for n in names]]
