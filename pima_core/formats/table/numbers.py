"""Numbers as any locale writes them."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import islice

import polars as pl

from pima_core.arrays import Vector

_AMBIGUOUS = r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}"
_EXPONENT = r"(?:[eE][-+]?[0-9]+)?"
_SPACES = "[ \xa0\u202f\u2009'’]"
_ENOUGH_VOTES = 200
_NAMES = {".": "point", ",": "comma"}
_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "none", "-"]


def _other(mark: str) -> str:
    return "," if mark == "." else "."


def _spelling(mark: str) -> str:
    """A number with this decimal mark, its thousands set apart or not."""
    grouped = rf"[1-9][0-9]{{0,2}}(?:(?:[{_other(mark)}]|{_SPACES})[0-9]{{3}})+"
    return rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+){_EXPONENT}"


@dataclass(frozen=True)
class DecimalMark:
    """The mark a file uses. 1,234 is a thousand and more only where other cells prove it."""

    mark: str = "."
    proven: bool = False

    @classmethod
    def of(cls, cells: Iterable[str], usual: str) -> "DecimalMark":
        """From the cells that can be read in only one way; with none, the `usual` mark."""
        point, comma = (re.compile(_spelling(mark)).fullmatch for mark in ".,")
        marked = (cell.strip() for cell in cells if "." in cell or "," in cell)
        ballots = (bool(point(cell)) - bool(comma(cell)) for cell in marked)
        votes = list(islice(filter(None, ballots), _ENOUGH_VOTES))
        points, commas = votes.count(1), votes.count(-1)
        if points == commas:
            return cls(usual)
        return cls("." if points > commas else ",", proven=not (points and commas))

    def parse(self, cells: pl.Series) -> pl.Series:
        """Floats, null where a cell is no number or could be two."""
        text = pl.col("cell").str.strip_chars().str.replace("−", "-", literal=True)

        def read(mark: str) -> pl.Expr:
            bare = text.str.replace_all(f"[{_other(mark)}]|{_SPACES}", "")
            return bare.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)

        def is_spelled(pattern: str) -> pl.Expr:
            return text.str.contains(f"^(?:{pattern})$")

        doubtful = is_spelled(_AMBIGUOUS) & ~text.str.contains(self.mark, literal=True)
        number = (
            pl.when(doubtful & (not self.proven))
            .then(None)
            .when(is_spelled(_spelling(self.mark)))
            .then(read(self.mark))
            .when(is_spelled(_spelling(_other(self.mark))))
            .then(read(_other(self.mark)))
        )
        return cells.to_frame("cell").select(number).to_series()

    def percents(self, cells: pl.Series) -> Vector:
        """0.8 for 80%, and NaN for any other cell. +20% could mean 0.2 or 1.2, so it is NaN."""
        return self.parse(cells.str.extract(r"^([^+].*?|[0-9])\s*%$")).to_numpy() / 100


def is_missing(cells: pl.Series) -> pl.Series:
    """Whether each cell is empty, or says so in one of the usual ways."""
    return cells.fill_null("").str.strip_chars().str.to_lowercase().is_in(_MISSING)


def why_no_number(cell: str) -> str:
    """The rest of a sentence that starts with the cell."""
    if re.fullmatch(_AMBIGUOUS, cell.replace("−", "-")):
        mark = "," if "," in cell else "."
        return (
            f"could be {cell.replace(mark, '')} or have a decimal {_NAMES[mark]}. Save the file "
            f"with no thousands separators, or write {cell}0 for the fraction."
        )
    if re.fullmatch(r"[-+]?(nan|inf(inity)?|∞|[0-9.]+e[-+]?[0-9]+)", cell, re.IGNORECASE):
        return "is not a finite number. Put one in its place."
    if re.fullmatch(r"[-+−]?[0-9][0-9.,]*\s*%", cell):
        if cell.startswith("+"):
            return "is a change in percent. Write the new value, such as 1.2 for a factor."
        return "is a percentage, not MW or another amount. Write the amount itself."
    return "is not a number. Write the number alone, with no unit or remark."
