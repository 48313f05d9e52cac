"""Excel and OpenDocument workbooks."""

import io
import logging
import re
import zipfile
from itertools import chain

import numpy as np
import polars as pl

from pima_core.errors import InputError
from pima_core.formats.table.archives import ZIP_ERRORS
from pima_core.formats.table.cells import Table
from pima_core.formats.table.header import HEAD_ROWS, Expected, column_names, find_header
from pima_core.formats.table.numbers import DecimalMark
from pima_core.formats.table.percent_cells import with_percents_as_text
from pima_core.formats.table.rows import Layout
from pima_core.formats.text import refuse_larger

MAX_SHEET_CELLS = 20_000_000

_log = logging.getLogger(__name__)


def read_workbook(data: bytes, name: str, expected: Expected) -> Table:
    """The first visible sheet that has an expected column, or else the first that has anything."""
    sheets = []
    for title, cells in _sheets(data, name).items():
        filled = cells.select(pl.any_horizontal(pl.all().str.strip_chars() != "")).to_series()
        head = filled.arg_true()[:HEAD_ROWS].to_list()
        if head:
            place, matches = find_header([cells.row(row) for row in head], expected)
            sheets.append((title, cells, head[place], matches))
    if not sheets:
        raise InputError(f"{name} is empty. It needs a header and a row of values.")
    fitting = [sheet for sheet in sheets if sheet[3]] or sheets
    title, cells, header, _ = fitting[0]
    if len(fitting) > 1:
        _log.warning('%s has several sheets of data. Only the first, "%s", is read.', name, title)

    source = f'{name}, sheet "{title}"'
    names = column_names(cells.row(header), f"{source}, row {header + 1}")
    body = cells[header + 1 :]
    by_row = np.arange(body.height * body.width).reshape(body.width, -1).T.ravel()
    return Layout(source, names, header + 1, "row", DecimalMark()).table(
        pl.concat(body.get_columns()).gather(by_row),
        np.full(body.height, body.width),
        np.arange(header + 2, cells.height + 1),
    )


def _sheets(data: bytes, name: str) -> dict[str, pl.DataFrame]:
    """Each visible sheet as text, from its first row."""
    import fastexcel

    try:
        _refuse_huge(data, name)
        book = fastexcel.read_excel(with_percents_as_text(data))
        sheets = {}
        for title in book.sheet_names:
            text, numbers = (
                book.load_sheet(title, header_row=None, skip_rows=0, dtypes=kind)
                for kind in ("string", "float")
            )
            if text.visible == "visible" and text.width:
                sheets[title] = _in_full(text.to_polars(), numbers.to_polars())
        return sheets
    except BaseException as error:
        # A damaged workbook can also make the Rust library panic, which is no Exception.
        known = isinstance(error, (fastexcel.FastExcelError, *ZIP_ERRORS))
        if isinstance(error, InputError) or not (known or type(error).__name__ == "PanicException"):
            raise
        raise InputError(
            f"{name} cannot be opened as a workbook: it is damaged, locked by a password, or "
            "another kind of file. Save it again as .xlsx or CSV."
        ) from None


def _in_full(text: pl.DataFrame, numbers: pl.DataFrame) -> pl.DataFrame:
    """The library rounds a number to nine places when it makes text of it."""
    columns = []
    for words, exact in zip(text, numbers, strict=True):
        rounded = (words.cast(pl.Float64, strict=False) != exact).fill_null(False)
        columns.append(exact.cast(pl.String).zip_with(rounded, words).fill_null(""))
    return pl.DataFrame(columns)


def _refuse_huge(data: bytes, name: str) -> None:
    """A sheet is held as a full rectangle, so one far-off cell could take all memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        refuse_larger(f"{name}, unpacked,", sum(each.file_size for each in archive.infolist()))
        for member in archive.namelist():
            if "worksheets/" in member and member.endswith(".xml"):
                # Cells that only have a style close at once, and are not held.
                pattern = rb'\br="([A-Z]+)([0-9]{1,12})"[^>/]*>'
                letters, rows = set(), 0
                for cell in re.finditer(pattern, archive.read(member)):
                    letters.add(cell[1])
                    rows = max(rows, int(cell[2]))
                if rows * max(chain([0], map(_column_number, letters))) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"{name} has a sheet that spans over {MAX_SHEET_CELLS:,} cells. Delete "
                        "stray cells far from the table, or save it as CSV or Parquet."
                    )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**power for power, letter in enumerate(reversed(letters[:8])))
