"""The header of a table that has a column for each generator."""

import logging
from collections.abc import Iterable, Sequence

from pima_core.errors import suggestion
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown

_log = logging.getLogger(__name__)


def generator_columns(
    table: Table, given: Iterable[str], names: Sequence[str], cure: str
) -> dict[int, str]:
    """The column of each generator that has one. `cure` is for a name that is like none."""
    known = {spell(name): unit for spell in (folded, str) for unit, name in enumerate(names)}
    columns: dict[int, str] = {}
    for column in given:
        unit = known.get(column, known.get(folded(column), known.get(column.removesuffix(".0"))))
        if unit is None and table.holds_remarks(column, names):
            _log.warning("%s", table.passed_over(column))
        elif unit is None:
            hint = suggestion(column[:200], names) or f" {cure}"
            raise table.fault(None, None, f"{shown(column)} is not a generator of this grid.{hint}")
        elif columns.setdefault(unit, column) != column:
            raise table.fault(None, column, f"it repeats {shown(columns[unit])}. Remove one.")
    return columns
