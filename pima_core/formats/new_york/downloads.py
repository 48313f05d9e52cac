"""The files that a user downloads, found by name anywhere under one folder."""

import re
from dataclasses import dataclass
from pathlib import Path

from pima_core.errors import InputError
from pima_core.formats.text import read_bytes

_MODEL = "https://github.com/boyuan276/NYgrid-python"
_NYISO = "http://mis.nyiso.com/public"
_TABLES = ("bus", "branch", "gen", "gencost", "dcline", "if_map", "if_lims")
_PLACES = "npcc_new"
_KINDS = (".csv", ".zip", ".xlsx", ".parquet")
_REPORTS = {
    "fuel mix": r"fuelmix",
    "forecast": r"isolf",
    "actual": r"(?<![a-z])pal(?![a-z])",
}
_WHERE = {
    "model": f"from data/grid of {_MODEL}",
    "fuel mix": f"the fuel mix, such as fuelmixHourly_2018.csv, from data/from_nyiso of {_MODEL}",
    "forecast": f"load forecasts, such as 20180801isolf_csv.zip, from {_NYISO}/P-7list.htm",
    "actual": f"actual loads, such as 20180801pal_csv.zip, from {_NYISO}/P-58Blist.htm",
}

DOWNLOADS = "\n".join(
    [
        'Download these into the study\'s folder "downloads", and leave the archives packed:',
        f"  - {', '.join(f'{name}_prop.csv' for name in _TABLES)} and, for maps, {_PLACES}.csv, "
        + _WHERE["model"],
        *(f"  - {_WHERE[kind]}" for kind in _REPORTS),
    ]
)


@dataclass(frozen=True)
class Downloads:
    """Only the actual loads and the buses' places may be missing."""

    tables: dict[str, Path]
    places: Path | None
    fuel_mix: list[Path]
    forecasts: list[Path]
    actuals: list[Path]

    @classmethod
    def find(cls, folder: Path) -> "Downloads":
        """Says at once everything that is missing."""
        files = sorted(
            path
            for path in folder.rglob("*")
            if path.suffix.lower() in _KINDS and not path.name.startswith((".", "~$"))
        )
        tables = {name: path for name in _TABLES if (path := _only(files, f"{name}_prop"))}
        reports = {
            kind: [path for path in files if re.search(pattern, path.stem.lower())]
            for kind, pattern in _REPORTS.items()
        }
        absent = [f"{name}_prop.csv" for name in _TABLES if name not in tables]
        if absent or not reports["fuel mix"] or not reports["forecast"]:
            missing = [f"{', '.join(absent)}, {_WHERE['model']}"] if absent else []
            missing += [_WHERE[kind] for kind, found in reports.items() if not found]
            raise InputError(
                f"{folder} lacks some of New York's files. Download these into it:\n  - "
                + "\n  - ".join(missing)
            )
        return cls(tables, _only(files, _PLACES), *reports.values())

    @property
    def files(self) -> tuple[Path, ...]:
        """All of them."""
        model = [*self.tables.values(), *filter(None, [self.places])]
        return (*model, *self.fuel_mix, *self.forecasts, *self.actuals)


def where_to_get(kind: str) -> str:
    """For "fuel mix", "forecast" or "actual"."""
    return _WHERE[kind]


def _only(files: list[Path], stem: str) -> Path | None:
    found = [path for path in files if path.stem.lower() == stem]
    for other in found[1:]:
        if read_bytes(other) != read_bytes(found[0]):
            raise InputError(f"{found[0]} and {other} are the same table, and differ. Remove one.")
    return found[0] if found else None
