"""Makes a table from the rows of text under a header."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pima_core.arrays import Indices, Mask
from pima_core.errors import InputError
from pima_core.formats.table.cells import Table
from pima_core.formats.table.header import shown
from pima_core.formats.table.numbers import DecimalMark


@dataclass(frozen=True)
class Layout:
    """What the top of a file says about the rest."""

    source: str
    names: Sequence[str]
    header_line: int
    line_word: str
    decimal: DecimalMark

    def refuse_sparse(self, rows: int, characters: int) -> None:
        """Short rows are padded, which under a very wide header could take all memory."""
        if rows * len(self.names) > 10 * characters + 10_000_000:
            raise InputError(
                f"{self.source}: its header has {len(self.names):,} columns, and most rows have "
                "far fewer. Fill the rows in, or remove the empty ones."
            )

    def table(self, cells: pl.Series, widths: Indices, lines: Indices) -> Table:
        """From all cells in reading order, and each row's count of them."""
        starts = np.cumsum(widths) - widths
        named = np.array([position for position, name in enumerate(self.names) if name])
        places = np.where(named[:, None] < widths, named[:, None] + starts, len(cells))
        unnamed = np.delete(np.arange(len(cells) + 1), np.append(places, len(cells)))
        for place in unnamed[_is_filled(cells.gather(unnamed))][:1].tolist():
            row = np.searchsorted(starts, place, side="right") - 1
            raise InputError(
                f"{self.source}, {self.line_word} {lines[row]}, column {place - starts[row] + 1}: "
                f"{shown(cells[place].strip())} has no name above it in the header. Name its "
                "column or remove it; in a CSV file, put quotes around a cell that holds the "
                "separator."
            )
        by_column = cells.extend_constant("", 1).gather(places.ravel())
        frame = pl.DataFrame(
            by_column.slice(k * len(lines), len(lines)).alias(self.names[position])
            for k, position in enumerate(named)
        )
        return self.framed(frame, lines)

    def framed(self, frame: pl.DataFrame, lines: Indices) -> Table:
        """From columns of text, without the rows that are empty."""
        empty = np.arange(len(lines))
        for column in frame:
            if not len(empty := empty[~_is_filled(column.gather(empty))]):
                break
        if len(empty):
            kept = np.delete(np.arange(len(lines)), empty)
            frame, lines = frame[kept], lines[kept]
        return Table(self.source, frame, lines, self.header_line, self.line_word, self.decimal)


def _is_filled(cells: pl.Series) -> Mask:
    return (cells.str.strip_chars() != "").fill_null(False).to_numpy()
