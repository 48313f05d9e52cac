"""CSV in any dialect, a block of lines at a time."""

import csv
import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain, islice
from typing import TextIO

import numpy as np
import polars as pl

from pima_core.errors import InputError
from pima_core.formats.table.cells import Table
from pima_core.formats.table.header import HEAD_ROWS, Expected, column_names, find_header, trimmed
from pima_core.formats.table.numbers import DecimalMark
from pima_core.formats.table.rows import Layout

MAX_LINE = 20_000_000
"""Characters."""

_SEPARATORS = "\t;,|"
_SAMPLE_CELLS = 20_000


def read_delimited(text: TextIO, name: str, expected: Expected, block: int) -> Iterator[Table]:
    """Tables of about `block` characters each, or with -1 a single one. The first may be empty."""
    head = _head(text, name)
    separator, header_line = _dialect(head, expected, name)
    rows = csv.reader(
        chain(head[header_line - 1 :], text), delimiter=separator, skipinitialspace=True
    )
    try:
        header = next(rows)
    except csv.Error:
        raise _bad_quotes(name, header_line) from None
    names = column_names(header, f"{name}, line {header_line}")
    line = header_line + rows.line_num
    lines = head[line - 1 :] + text.readlines(block)

    sample = chain.from_iterable(_cells(each, separator) for each in lines)
    usual = "," if separator == ";" and len(names) > 1 else "."
    decimal = DecimalMark.of(islice(sample, _SAMPLE_CELLS), usual)
    layout = Layout(name, names, header_line, "line", decimal)
    while True:
        table, used = _block(layout, lines, text, separator, line)
        yield table
        line += used
        if not (lines := text.readlines(block)):
            return


def _head(text: TextIO, name: str) -> list[str]:
    """The first lines, with enough that are not empty to hold the header."""
    head: list[str] = []
    filled = 0
    while filled < HEAD_ROWS and (line := text.readline(MAX_LINE)):
        if len(line) == MAX_LINE:
            raise InputError(
                f"{name}, line {len(head) + 1}: the line is over {MAX_LINE:,} characters long. "
                "Check that this is a table with one row per line."
            )
        head.append(line.replace("\x1a", ""))
        filled += _has_content(line)
    return head


def _has_content(line: str) -> bool:
    return bool(trimmed(line).strip(_SEPARATORS + '" '))


def _dialect(head: list[str], expected: Expected, name: str) -> tuple[str, int]:
    """The separator, and the header's line."""
    numbered = [(n, line) for n, line in enumerate(head, start=1) if _has_content(line)]
    separators = _SEPARATORS
    if numbered and (told := re.match(r'\ufeff?"?sep=(\\t|[^"\n])', numbered[0][1], re.IGNORECASE)):
        separators, numbered = told[1].replace("\\t", "\t").replace(" ", ","), numbered[1:]
    if not numbered:
        raise InputError(f"{name} is empty. It needs a header and a row of values.")

    def judged(separator: str) -> tuple[tuple[int, bool, int, bool], str, int]:
        rows = [_cells(line, separator) for _, line in numbered]
        place, matches = find_header(rows, expected)
        width = len(rows[place])
        agreeing = Counter(map(len, rows[place:]))[width]
        # In a single column, a comma can only be part of a number.
        return (matches, width > 1, agreeing, separator == ";"), separator, numbered[place][0]

    used = [s for s in separators if any(s in line for _, line in numbered)]
    return max(map(judged, {*used, separators[:2][-1]}))[1:]


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _block(
    layout: Layout, lines: list[str], rest: TextIO, separator: str, first_line: int
) -> tuple[Table, int]:
    """The lines as a table, and how many it took: a quoted cell may run on into `rest`."""
    if lines:
        lines[-1] = lines[-1].replace("\x1a", "")
    layout.refuse_sparse(len(lines), sum(map(len, lines)))
    frame = _plain_rows(layout, "".join(lines), separator)
    if frame is not None and len(frame) == len(lines):
        return layout.framed(frame, np.arange(first_line, first_line + len(lines))), len(lines)

    # Spaces after a closing quote are padding, which a strict reader would refuse.
    padding = re.compile(rf'(?<=[^"{re.escape(separator)} ]") +(?={re.escape(separator)}|$)')
    source = (padding.sub("", line) if '" ' in line else line for line in chain(lines, rest))
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    rows, starts = [], []
    while reader.line_num < len(lines):
        starts.append(first_line + reader.line_num)
        try:
            rows.append(next(reader) or [""])
        except csv.Error:
            raise _bad_quotes(layout.source, starts[-1]) from None
    cells = pl.Series(list(chain.from_iterable(rows)), dtype=pl.String)
    widths = np.array([len(row) for row in rows], dtype=np.int64)
    return layout.table(cells, widths, np.array(starts, dtype=np.int64)), reader.line_num


def _plain_rows(layout: Layout, text: str, separator: str) -> pl.DataFrame | None:
    """The quick way, for lines with no quotes and none longer than the header."""
    if not text.strip() or '"' in text or not separator.isascii() or not all(layout.names):
        return None
    # The first line sets the width, and is then dropped.
    ruler = separator.join("x" * len(layout.names))
    try:
        return pl.read_csv(
            f"{ruler}\n{text}".encode(),
            has_header=False,
            separator=separator,
            quote_char=None,
            schema=dict.fromkeys(layout.names, pl.String),
        )[1:]
    except pl.exceptions.PolarsError:
        return None


def _bad_quotes(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, line {line}: a quotation mark is not closed at the end of its cell. Close it, "
        'and write "" for one inside a cell.'
    )
