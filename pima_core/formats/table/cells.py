"""A table's cells, read as what the caller needs, with errors that say where."""

import logging
import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask, Matrix, Times, Vector
from pima_core.errors import InputError, suggestion
from pima_core.formats.table import local_time, timestamps
from pima_core.formats.table.header import INDEX, folded, shown
from pima_core.formats.table.numbers import DecimalMark, is_missing, why_no_number

_YES = ("1", "1.0", "1,0", "true", "yes", "y", "on", "wahr", "vrai")
_NO = ("0", "0.0", "0,0", "false", "no", "n", "off", "falsch", "faux")
_EMPTY = "the cell is empty. Fill it in, or remove its row or column."
_REMARKS = re.compile(
    r"((note|remark|comment|description|source)s?|bemerkung(en)?|kommentar)[:0-9]*"
)
_OTHER_UNITS = ["w", "kw", "gw", "kwh", "gwh", "%", "percent", "pu", "p.u."]

_log = logging.getLogger(__name__)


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
        """A column that nothing reads is most likely misspelt, unless it holds remarks."""
        names = {folded(name): name for name in known}
        for column in (column for column in self.columns if folded(column) not in names):
            if self.holds_remarks(column, names.values()):
                _log.warning("%s", self.passed_over(column))
            else:
                cure = suggestion(column, names.values())
                cure = cure or f" The columns are {', '.join(names.values())}."
                raise self.fault(None, None, f"{shown(column)} is not a known column.{cure}")

    def holds_remarks(self, column: str, known: Iterable[str]) -> bool:
        """Whether an unknown column is there for people, by its name or by holding only words.

        One that is named like data, or like a `known` column, is taken to be misspelt.
        """
        if _REMARKS.fullmatch(folded(column)):
            return True
        if not len(self) or re.search(r"[:0-9]", column) or suggestion(column[:200], known):
            return False
        cells = self._text(column).str.to_lowercase()
        is_data = cells.str.contains(r"^[-+−.,$]*[0-9]") | cells.is_in([*_YES, *_NO, *_OTHER_UNITS])
        return not is_data.any()

    def passed_over(self, column: str) -> str:
        """The note for a column of remarks."""
        return f"{self.name}: the column {shown(column)} is passed over, as remarks."

    def picked(self, rows: Indices | slice, columns: Sequence[str]) -> "Table":
        """Some rows of some columns, which keep their lines."""
        lines = self.lines[rows] if isinstance(rows, slice) else self._line_numbers[rows]
        return replace(self, frame=self.frame[list(columns)][rows], lines=lines)

    def distinct(self, column: str) -> tuple[list[str], Indices, Indices]:
        """The different `labels` in order of appearance, the first row of each, and each row's."""
        cells = self.frame.get_column(self.require(column))
        if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Null) or cells.has_nulls():
            cells = self._text(column).fill_null("")
        cells = cells.to_physical()
        first = cells.arg_unique().sort().to_numpy().astype(np.int64)
        codes = cells.replace_strict(cells.gather(first), pl.arange(0, len(first), eager=True))
        # Cells that differ only in their padding, or in how accents are stored, are the same.
        texts = self.picked(first, [self.require(column)]).labels(column)
        position = {text: k for k, text in enumerate(dict.fromkeys(texts))}
        merged = np.array([position[text] for text in texts], dtype=np.int64)
        which = merged[codes.to_numpy().astype(np.int64)]
        return list(position), first[np.unique(merged, return_index=True)[1]], which

    def texts(self, column: str, empty: str | None = None) -> list[str]:
        """Trimmed text; `empty` stands in for empty cells, which are otherwise errors."""
        cells = self._text(column).fill_null("")
        if empty is not None:
            return cells.replace("", empty).to_list()
        for row in (cells == "").arg_true()[:1]:
            raise self.fault(row, self.require(column), _EMPTY)
        return cells.to_list()

    def labels(self, column: str) -> list[str]:
        """`texts`, with each accent in one piece with its letter, as a keyboard types it."""
        return [unicodedata.normalize("NFC", text) for text in self.texts(column)]

    def numbers(self, column: str, empty: float | None = None) -> Vector:
        """Finite numbers; `empty` stands in for empty and "NA" cells, otherwise errors."""
        return self.matrix([column], empty)[:, 0]

    def matrix(
        self,
        columns: Sequence[str],
        empty: float | None = None,
        shares: Iterable[str] = (),
        switches: Iterable[str] = (),
    ) -> Matrix:
        """Like `numbers`, shaped (rows, columns).

        In the columns `shares` 80% is 0.8, and in the columns `switches` yes is 1 and no is 0.
        """
        names = [self.require(column) for column in columns]
        values = self._plain_numbers(names)
        if np.isfinite(values).all():
            return values
        values = values.copy()
        unread = np.flatnonzero(~np.isfinite(values).all(axis=0))
        cells = pl.concat([self._text(names[position]) for position in unread])
        parsed = self.decimal.parse(cells).to_numpy(writable=True)
        for allowed, read in ((shares, self.decimal.percents), (switches, _as_switches)):
            if among := {self.require(column) for column in allowed}:
                may = np.repeat([names[position] in among for position in unread], len(self))
                parsed = np.where(may & np.isnan(parsed), read(cells), parsed)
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

    def stamps(
        self, column: str, day_first: bool | None = None, zone: str = "UTC"
    ) -> timestamps.Stamps:
        """All that each time stamp says."""
        texts, first, which = self.distinct(column)
        fault = self.fault_in(column)
        read = timestamps.read_stamps(
            texts, day_first, lambda k, cause: fault(first[k], cause), zone
        )
        return read.picked(which)

    def clock_readings(self, column: str, day_first: bool | None = None) -> tuple[Indices, Indices]:
        """Time stamps as written, in seconds from 1970, and their offsets from UTC."""
        stamps = self.stamps(column, day_first)
        return stamps.clock_s, stamps.offset_s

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
        read, fault = self.stamps(column, day_first, str(zone)), self.fault_in(column)
        series = None if keys is None else np.unique(np.asarray([*keys]), return_inverse=True)[1]
        return local_time.to_utc(read, str(zone), series, fault)

    def fault_in(self, column: str) -> timestamps.Fault:
        """Makes the errors of a column's cells."""
        return lambda row, cause: self.fault(int(row), self.require(column), cause)

    @cached_property
    def _line_numbers(self) -> Indices:
        lines = self.lines
        return np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.asarray(lines)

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


def _as_switches(cells: pl.Series) -> Vector:
    meanings = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
    # Under "out", on and off could each mean either.
    del meanings["on"], meanings["off"]
    return cells.str.to_lowercase().replace_strict(meanings, default=np.nan).to_numpy()
