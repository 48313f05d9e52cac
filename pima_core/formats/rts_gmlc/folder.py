"""The files of one system, found whatever their letter case, and a record of those read."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from pathlib import Path

import numpy as np

from pima_core.arrays import Mask
from pima_core.errors import InputError
from pima_core.formats.columns import refuse_repeats
from pima_core.formats.series import listed
from pima_core.formats.table import Table, folded, read_table

_TOTALS = ("total", "totals", "grandtotal", "sum")
_USUAL_PLACES = (".", "SourceData", "RTS_Data/SourceData")


@dataclass
class Folder:
    """The folder that holds bus.csv."""

    path: Path
    files: list[Path] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @classmethod
    def under(cls, root: Path) -> "Folder":
        """The folder itself, or the one where the RTS-GMLC repository keeps its tables."""
        for place in _USUAL_PLACES:
            if (found := cls(root).find(f"{place}/bus.csv")) is not None:
                return cls(found.parent)
        raise InputError(
            f"{root} has no bus.csv. Name the folder that holds bus.csv, branch.csv and gen.csv."
        )

    def find(self, relative: str) -> Path | None:
        """Pointers written on Windows have backslashes and may differ from a file in case."""
        path = self.path
        for part in Path(relative.replace("\\", "/")).parts:
            if (path / part).exists() or not path.is_dir():
                path = path / part
            else:
                alike = (each for each in path.iterdir() if each.name.lower() == part.lower())
                path = min(alike, default=path / part)
        return path.resolve() if path.is_file() else None

    def read(self, path: Path, header: tuple[str, ...]) -> Table:
        """`header` is some of the table's columns."""
        self.files.append(path)
        return read_table(path, header)

    def note(self, text: str, names: Sequence[str], which: Mask) -> None:
        """Says something of some units, if there are any."""
        if which.any():
            self.notes.append(f"{text}: {listed(list(compress(names, which)))}.")

    def optional(self, name: str, *header: str) -> Table | None:
        """One of the format's tables, if it is there."""
        path = self.find(name)
        return None if path is None else self.read(path, header)

    def required(self, name: str, *header: str) -> Table:
        """One of the format's tables."""
        table = self.optional(name, *header)
        if table is None:
            raise InputError(f"{self.path} has no {name}, which the RTS-GMLC format needs. Add it.")
        return table


def plain_name(cell: str) -> str:
    """A whole number names the same thing with or without the ".0" that pandas adds."""
    whole = cell.removesuffix(".0").removesuffix(",0")
    return whole if whole.isdigit() else cell


def identifiers(table: Table, *spellings: str) -> tuple[str, ...]:
    """A column that names each row."""
    column = table.require(*spellings)
    names = tuple(map(plain_name, table.texts(column)))
    refuse_repeats(table, column, np.array(names, dtype=str), "name")
    if names and any(folded(str(cell)) in _TOTALS for cell in table.frame.row(-1)):
        raise table.fault(len(table) - 1, None, "this looks like a row of totals. Remove it.")
    return names
