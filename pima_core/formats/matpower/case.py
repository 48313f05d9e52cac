"""A case's tables as the file gives them, and where each row stands."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pima_core.arrays import Mask, Matrix, Vector
from pima_core.errors import InputError, suggestion
from pima_core.formats.matlab import Script, read_mat, read_script
from pima_core.formats.matlab.constants import INDEX_FUNCTIONS
from pima_core.formats.matlab.values import Value
from pima_core.formats.text import opened

MAX_MAGNITUDE = 1e12
"""No finite number that is used may be larger."""
MAX_ROWS = 1_000_000

_ROW_WORDS = {
    "bus": "row {} of the bus table",
    "gen": "generator {}",
    "gencost": "generator {}",
    "branch": "branch {}",
    "dcline": "DC line {}",
    "dclinecost": "DC line {}",
}
_COLUMNS = {
    "bus": INDEX_FUNCTIONS["idx_bus"],
    "gen": INDEX_FUNCTIONS["idx_gen"],
    "branch": INDEX_FUNCTIONS["idx_brch"],
    "gencost": INDEX_FUNCTIONS["idx_cost"],
    "dcline": {"F_BUS": 1, "T_BUS": 2, "BR_STATUS": 3, "PMIN": 10, "PMAX": 11}
    | {"LOSS0": 16, "LOSS1": 17},
    "if.map": {"interface": 1, "branch": 2},
    "if.lims": {"interface": 1, "lower limit": 2, "upper limit": 3},
}


@dataclass(frozen=True, eq=False)
class Case:
    """Fields are named without the struct: "gen", "if.map"."""

    path: Path
    script: Script
    prefix: str
    """Usually "mpc."; empty where the tables are variables of their own."""

    def get(self, name: str) -> Value | None:
        """A field, if it is there."""
        value: Value = self.script.values
        for part in f"{self.prefix}{name}".split("."):
            value = value.get(part) if isinstance(value, dict) else None
        return value

    def has(self, name: str) -> bool:
        """Whether a field is there and holds something."""
        value = self.get(name)
        return bool(value.size if isinstance(value, np.ndarray) else value)

    def table(self, name: str) -> Matrix:
        """A table of numbers that must be there."""
        value = self.get(name)
        if value is None:
            fields = self.script.values[self.prefix[:-1]] if self.prefix else self.script.values
            near = suggestion(name, set(fields) - {"bus", "gen", "branch", "bus_name", "gentype"})
            raise InputError(
                f"{self.path}: there is no {self.prefix}{name}."
                + (near.replace("Did you mean", "Should it replace") or " Add it to the case.")
            )
        if not isinstance(value, np.ndarray):
            raise InputError(f"{self.path}: {self.prefix}{name} must hold numbers, in [brackets].")
        if len(value) > MAX_ROWS:
            raise InputError(
                f"{self.path}: {self.prefix}{name} has {len(value):,} rows, and the limit is "
                f"{MAX_ROWS:,}."
            )
        return value.astype(np.float64, copy=False)

    def column(
        self, name: str, column: str, used: Mask | bool = True, infinite: bool = False
    ) -> Vector:
        """A column by MATPOWER's name. Only `used` rows are judged; others may become 0."""
        table, position = self.table(name), _COLUMNS[name][column]
        if not len(table):
            return np.empty(0)
        if table.shape[1] < position:
            cause = (
                f"has {table.shape[1]} columns, and {column} is column {position}. Add the rest."
            )
            raise self.fault(name, 0, cause)
        values = table[:, position - 1]
        if infinite:
            values = np.where(np.abs(values) > MAX_MAGNITUDE, np.copysign(np.inf, values), values)
        bad = np.isnan(values) if infinite else ~(np.abs(values) <= MAX_MAGNITUDE)
        for row in np.flatnonzero(bad & used)[:1]:
            cause = f"has {values[row]:g} for {column} (column {position}). Give a usable number."
            raise self.fault(name, row, cause)
        return np.where(bad, 0.0, values)

    def words(self, name: str) -> list[str] | None:
        """A list of texts, such as "genfuel", if it is there."""
        value = self.get(name)
        value = [value] if isinstance(value, str) else value
        if not isinstance(value, list) or not all(isinstance(word, str) for word in value):
            return None
        return [word.strip() for word in value]

    def comments(self, name: str) -> list[str]:
        """The comment after each row of a table; none at all where lines are not known."""
        lines = self.script.lines.get(f"{self.prefix}{name}", [])
        return [self.script.comments.get(line, "") for line in lines]

    def fault(self, name: str, row: int, cause: str) -> InputError:
        """The error for a row, counted from 0. `cause` goes on from "generator 2"."""
        lines = self.script.lines.get(f"{self.prefix}{name}")
        place = f"{self.path}, line {lines[row]}" if lines else f"{self.path}, {self.prefix}{name}"
        subject = _ROW_WORDS.get(name, f"row {{}} of {self.prefix}{name}").format(row + 1)
        return InputError(f"{place}: {subject} {cause}")


def read_case(path: str | os.PathLike[str]) -> Case:
    """From a .m or a .mat file."""
    path = Path(path)
    with opened(path) as file:
        is_binary = file.read(6) == b"MATLAB" or path.suffix.lower() == ".mat"
    try:
        script = read_mat(path) if is_binary else read_script(path)
    except InputError:
        if is_binary or path.suffix.lower() in (".m", ".txt", ""):
            raise
        raise InputError(f"{path} is not a MATPOWER case. Give a .m or a .mat file.") from None
    structs = [k for k, v in script.values.items() if isinstance(v, dict) and "bus" in v]
    named = [name for name in (*script.outputs[:1], "mpc") if name in structs]
    if named or len(structs) == 1:
        return Case(path, script, f"{(named or structs)[0]}.")
    if structs:
        raise InputError(f"{path} holds several cases ({', '.join(structs)}). Save one by itself.")
    if "bus" not in script.values:
        raise InputError(f"{path} is not a MATPOWER case: it has no mpc.bus. Check the file.")
    return Case(path, script, "")
