"""Finds the row that names a table's columns, and compares names as people do."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache

from pima_core.errors import InputError

Expected = Collection[str] | Callable[[str], bool]
"""Some of the names that a header should hold, or a test of a name."""

MAX_COLUMNS = 200_000
HEAD_ROWS = 60
"""The header is looked for among this many rows that are not empty."""
INDEX = "(unnamed)"

_PADDING = " \t\n\xa0\u200b\u202f\u3000\ufeff\x1a"
_NUMBER = re.compile(r"[-+]?[\d.,]*\d([eE][-+]?\d+)?")
_UNNAMED = re.compile(r"|Unnamed: \d+(\.\d+)?|__index_level_\d+__|__UNNAMED__\d+")


def trimmed(cell: str) -> str:
    """Without the spaces, visible or not, around it."""
    return cell.strip(_PADDING)


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """What is left of a name without its letter case, spaces and underscores."""
    return re.sub(r"[\s_\u200b\ufeff]+", "", unicodedata.normalize("NFKC", name)).casefold()


def shown(cell: object) -> str:
    """A cell in quotes, cut to a length that suits a message."""
    text = "".join(c if c.isprintable() else "?" for c in str(cell)[:61])
    return f'"{text[:60]}…"' if len(text) > 60 else f'"{text}"'


def find_header(rows: Sequence[Sequence[str]], expected: Expected) -> tuple[int, int]:
    """The header's place among rows that are not empty, and how many expected names it holds."""
    is_expected = expected if callable(expected) else _among(expected)
    best, best_score = 0, (0, 0)
    for place, row in enumerate(rows):
        cells = [cell for cell in map(trimmed, row) if cell]
        score = (sum(map(is_expected, cells)), len(cells))
        if best_score[0] and not score[0] and any(map(_NUMBER.fullmatch, cells)):
            break
        if score[0] and score >= best_score:
            best, best_score = place, score
    if best_score[0]:
        return best, best_score[0]
    # With no name to go by, a title is a row that is much emptier than most.
    filled = [sum(bool(trimmed(cell)) for cell in row) for row in rows]
    usual = Counter(filled).most_common(1)[0][0]
    return next(place for place, count in enumerate(filled) if 2 * count > usual), 0


def column_names(cells: Sequence[str], place: str) -> list[str]:
    """Distinct names. A column that has none is called `INDEX` if it is first, or else ""."""
    if len(cells) > MAX_COLUMNS:
        raise InputError(
            f"{place}: there are {len(cells):,} columns, and the limit is {MAX_COLUMNS:,}. "
            "A table has one column per quantity and one row per case."
        )
    names = ["" if _UNNAMED.fullmatch(name) else name for name in map(trimmed, cells)]
    if names and not names[0]:
        names[0] = INDEX
    first: dict[str, int] = {}
    for position, name in enumerate(names, start=1):
        if name and first.setdefault(name, position) != position:
            raise InputError(
                f"{place}: the column {shown(name)} is there twice, as columns {first[name]} and "
                f"{position}. Remove or rename one."
            )
    return names


def _among(names: Collection[str]) -> Callable[[str], bool]:
    known = {folded(name) for name in names}
    return lambda cell: folded(cell) in known
