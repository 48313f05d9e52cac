"""Makes a table from the rows of text under a header."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from pima_core.arrays import Indices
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

    def table(self, cells: pl.Series, widths: Indices, lines: Indices) -> Table:
        """From all cells in reading order, and each row's count of them. Drops empty rows."""
        cells = cells.str.strip_chars()
        starts = np.cumsum(widths) - widths
        filled = (cells != "").fill_null(False).to_numpy()
        kept = np.logical_or.reduceat(filled, starts) if len(starts) else np.empty(0, bool)
        starts, widths, lines = starts[kept], widths[kept], lines[kept]

        named = np.array([position for position, name in enumerate(self.names) if name])
        if len(lines) * len(named) > 100 * len(cells) + 1_000_000:
            raise InputError(
                f"{self.source}, {self.line_word} {lines[widths.argmin()]}: there are "
                f"{widths.min():,} cells under a header of {len(named):,}. Fill the rows in."
            )
        present = named[:, None] < widths
        places = np.where(present, named[:, None] + starts, len(cells))
        stray = filled.copy()
        stray[places[present]] = False
        for place in np.flatnonzero(stray)[:1].tolist():
            row = np.searchsorted(starts, place, side="right") - 1
            raise InputError(
                f"{self.source}, {self.line_word} {lines[row]}, column {place - starts[row] + 1}: "
                f"{shown(cells[place])} has no name above it in the header. Name its column or "
                "remove it; in a CSV file, put quotes around a cell that holds the separator."
            )
        by_column = cells.extend_constant("", 1).gather(places.ravel())
        frame = pl.DataFrame(
            by_column.slice(k * len(lines), len(lines)).alias(self.names[position])
            for k, position in enumerate(named)
        )
        return Table(self.source, frame, lines, self.header_line, self.line_word, self.decimal)
