"""The columns of scenario tables and series: how they are spelled, and what they may hold."""

import difflib
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from pima_core.arrays import Indices, Matrix, Vector
from pima_core.errors import InputError, suggestion
from pima_core.formats.fuels import fuel_name
from pima_core.formats.series import listed
from pima_core.formats.table import Table, folded
from pima_core.formats.table.header import shown, trimmed
from pima_core.grid.model import MAX_LOAD_MW, Grid
from pima_core.grid.scenarios import ColumnMap

MAX_AVAILABLE_MW = 1e9
"""Far above any load, since people write a large number to mean no limit."""
MAX_FACTOR = 1e6

Fault = Callable[[str | None, str], InputError]
"""Makes the error for a cause in one column's name, or with None in the names together."""


@dataclass(frozen=True)
class _Kind:
    """What follows the colon, and the range of the values."""

    thing: str
    least: float
    most: float
    too_low: str = ""


_NEGATIVE_FACTOR = "a factor of {:g} is negative. Give 1 for no change, or 1.2 for 20 % more."
_KINDS = {
    "load": _Kind("bus", -MAX_LOAD_MW, MAX_LOAD_MW),
    "zone": _Kind("zone", -MAX_LOAD_MW, MAX_LOAD_MW),
    "available": _Kind("generator", -MAX_AVAILABLE_MW, MAX_AVAILABLE_MW),
    "offer": _Kind("generator", 0.0, MAX_FACTOR, _NEGATIVE_FACTOR),
    "fuel": _Kind("fuel", 0.0, MAX_FACTOR, _NEGATIVE_FACTOR),
    "rating": _Kind(
        "branch",
        np.finfo(float).tiny,
        MAX_AVAILABLE_MW,
        "a rating must be above 0 MW, not {:g}. Give a large one for no limit, or use an out: "
        "column to take the branch out.",
    ),
    "out": _Kind("branch", 0.0, 1.0),
    "reserve": _Kind(
        "reserve requirement", 0.0, MAX_LOAD_MW, "{:g} MW of reserve is negative. Give 0 or more."
    ),
}
_FACTORS = ("offer", "fuel")
_SAME_WORD = 0.7
"""Lets one slip through in a word of four letters."""
_COLUMN = re.compile(rf"\s*({'|'.join(_KINDS)})\s*:\s*(.*)", re.IGNORECASE | re.DOTALL)
_KEPT_HEADERS = 16


def is_scenario_column(name: str) -> bool:
    """Whether a header's cell has the form kind:name, with a known kind."""
    return bool(_COLUMN.match(name))


def exact_names(given: Sequence[str], grid: Grid, fault: Fault, any_reserve: bool) -> list[str]:
    """As the grid spells them. A study's series are read before its requirements are known."""
    known = _known_of(grid)
    return [known.spelling(column, fault, any_reserve) for column in given]


@dataclass(frozen=True, eq=False)
class Columns:
    """A table's scenario columns, as it spells them and as the grid does."""

    given: tuple[str, ...]
    exact: tuple[str, ...]

    @classmethod
    def of(
        cls, given: Sequence[str], grid: Grid, fault: Fault, any_reserve: bool = False
    ) -> "Columns":
        """Refuses columns that the grid lacks, that repeat, or that cannot go together."""
        known = _known_of(grid)
        header = (tuple(given), any_reserve)
        if (columns := known.headers.get(header)) is None:
            spelled: dict[str, str] = {}
            for column, exact in zip(
                given, exact_names(given, grid, fault, any_reserve), strict=True
            ):
                earlier = spelled.setdefault(exact, column)
                if earlier != column:
                    twins = f"{shown(earlier)} and {shown(column)}"
                    raise fault(column, f"{twins} are the same column. Remove one.")
            columns = cls(tuple(given), tuple(spelled))
            try:
                ColumnMap.of(grid, columns.exact)
            except InputError as error:
                raise fault(None, str(error)) from None
            if len(known.headers) >= _KEPT_HEADERS:
                known.headers.clear()
            known.headers[header] = columns
        return columns

    @cached_property
    def _kinds(self) -> list[str]:
        return [name.partition(":")[0] for name in self.exact]

    @cached_property
    def _ranges(self) -> Matrix:
        return np.array([(_KINDS[k].least, _KINDS[k].most) for k in self._kinds]).reshape(-1, 2).T

    @cached_property
    def _what_ifs(self) -> tuple[list[str], list[str]]:
        """The factors, and the outages, as given."""
        kinds = list(zip(self.given, self._kinds, strict=True))
        return [g for g, k in kinds if k in _FACTORS], [g for g, k in kinds if k == "out"]

    def numbers(self, table: Table) -> Matrix:
        """Of a wide table, whatever their size, shaped (rows, columns)."""
        factors, outages = self._what_ifs
        return table.matrix(self.given, shares=factors, switches=outages)

    def wide_values(self, table: Table) -> Matrix:
        """The same, checked."""
        values = self.numbers(table)
        self._check(table, values, range(len(self.given)), self.given)
        return values

    def long_values(self, table: Table, column: str, variable: Indices) -> Vector:
        """Checked. `variable` says which of these columns each row of the table is of."""
        values, kinds = np.empty(len(table)), np.array(self._kinds)
        for kind in dict.fromkeys(self._kinds):
            rows = np.flatnonzero((kinds == kind)[variable])
            part = table.picked(rows, [column])
            found = part.matrix(
                [column], shares=[column] * (kind in _FACTORS), switches=[column] * (kind == "out")
            )
            self._check(part, found, [self._kinds.index(kind)], [column])
            values[rows] = found[:, 0]
        return values

    def _check(
        self, table: Table, values: Matrix, which: Sequence[int], names: Sequence[str]
    ) -> None:
        if not values.size:
            return
        least, most = self._ranges if len(which) == len(self.given) else self._ranges[:, which]
        # Two passes over the whole array settle the usual case, in which all columns are MW.
        if not self._what_ifs[1] and least.max() <= values.min() and values.max() <= most.min():
            return
        wrong = (values < least) | (values > most)
        is_out = np.flatnonzero(most == 1)
        wrong[:, is_out] |= values[:, is_out] % 1 != 0
        if wrong.any():
            row, column = divmod(int(wrong.argmax()), len(names))
            raise table.fault(
                row, names[column], _why(self._kinds[which[column]], values[row, column])
            )


def _why(kind: str, value: float) -> str:
    limits = _KINDS[kind]
    if kind == "out":
        return (
            f"{value:.10g} is neither 0 nor 1. Write 1 to take the branch out and 0 to leave it, "
            "or derate it with a rating: column."
        )
    if value < limits.least and limits.too_low:
        return limits.too_low.format(value)
    amount = f"a factor of {value:g}" if kind in _FACTORS else f"{value:g} MW"
    return f"{amount} is past the limit of {limits.most:g}. Check the unit."


@dataclass(frozen=True)
class _Known:
    """A grid's names by what they name, then by folded form; and the headers already matched."""

    names: dict[str, dict[str, list[str]]]
    headers: dict[tuple[tuple[str, ...], bool], Columns] = field(default_factory=dict)

    @classmethod
    def of(cls, grid: Grid) -> "_Known":
        requirements = grid.reserves.requirements if grid.reserves else ()
        own = {
            "bus": grid.buses.names,
            "zone": grid.buses.zones,
            "generator": grid.generators.names,
            "fuel": tuple(filter(None, grid.generators.fuels)),
            "branch": grid.branches.names,
            "reserve requirement": tuple(each.name for each in requirements),
        }
        names: dict[str, dict[str, list[str]]] = {thing: {} for thing in own}
        for thing, each in own.items():
            for name in dict.fromkeys(each):
                names[thing].setdefault(folded(name), []).append(name)
        return cls(names)

    def spelling(self, column: str, fault: Fault, any_reserve: bool) -> str:
        match = _COLUMN.fullmatch(column)
        if not match:
            raise fault(column, f"{shown(column)} is not a known column.{self._hint(column)}")
        kind, name = match[1].lower(), trimmed(match[2])
        if kind == "reserve" and any_reserve:
            return f"{kind}:{name}"
        if (exact := self._exact(kind, name)) is not None:
            return f"{kind}:{exact}"
        thing = _KINDS[kind].thing
        own = [each for same in self.names[thing].values() for each in same]
        cure = suggestion(name[:200], own).replace('"', f'"{kind}:', 1)
        if kind in ("fuel", "reserve", "zone") and not cure:
            cure = f" It has {listed(own, 12)}." if own else " It has none."
            cure += " Give the case a genfuel, or use offer: columns." * (
                kind == "fuel" and not own
            )
        raise fault(column, f"{shown(column)} is not a {thing} of this grid.{cure}")

    def _exact(self, kind: str, name: str) -> str | None:
        names = self.names[_KINDS[kind].thing]
        found = names.get(folded(name), [])
        if kind == "fuel" and not found:
            fuels = (each for same in names.values() for each in same)
            found = [each for each in fuels if fuel_name(each) == fuel_name(name) != ""]
        return name if name in found else found[0] if len(found) == 1 else None

    def _hint(self, column: str) -> str:
        """Only the kind's own spelling is mended, so that a hint never names another thing."""
        split = r"([^:]*):(.*)" if ":" in column else r"([^\W\d_]+)[\s_.-]*(.*)"
        if match := re.fullmatch(split, column[:200], re.DOTALL):
            word, name = folded(match[1]), trimmed(match[2])
            longer = [kind for kind in _KINDS if word in (f"{kind}s", f"{kind}age")]
            for kind in longer or difflib.get_close_matches(word, _KINDS, 1, _SAME_WORD):
                if (exact := self._exact(kind, name)) is not None:
                    branch = " It takes that branch out." * (kind == "out")
                    return f' Did you mean "{kind}:{exact}"?{branch}'
        forms = ", ".join(f"{kind}:<{each.thing.split()[-1]}>" for kind, each in _KINDS.items())
        return suggestion(column[:200], ["scenario"]) or f" The forms are scenario, {forms}."


_known: WeakKeyDictionary[Grid, _Known] = WeakKeyDictionary()


def _known_of(grid: Grid) -> _Known:
    return _known.get(grid) or _known.setdefault(grid, _Known.of(grid))
