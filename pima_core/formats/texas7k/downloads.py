"""Finds the user's download anywhere under one folder."""

import os
from collections.abc import Iterator
from pathlib import Path

from pima_core.errors import InputError
from pima_core.formats.rts_gmlc.folder import Folder
from pima_core.formats.text import opened

SERIES = ("Load", "WIND", "PV")
_WHERE = (
    "the folder vatic/data/grids/Texas-7k of https://github.com/PrincetonUniversity/Vatic, at "
    "commit d5e67cc9. Its files are in Git LFS"
)
DOWNLOADS = f'Put your download anywhere under the study\'s folder "downloads": {_WHERE}.'


def find_tables(root: Path) -> Folder:
    """The folder SourceData. Vatic's other grids may lie beside the right one."""
    found = [path for path in _folders(root) if Folder(path).find("gen.csv")]
    found = [path for path in found if path.parent.name.lower() == "tx_data"] or found
    if not found:
        raise InputError(
            f"{root} has no TX_Data/SourceData/gen.csv under it. Download and unpack {_WHERE}."
        )
    if len(found) > 1:
        raise InputError(
            f"{found[0]} and {found[1]} each hold a grid. Remove one, or name the other as "
            "[data] folder."
        )
    folder = Folder(found[0])
    for name in ("bus.csv", "branch.csv", "gen.csv"):
        if (path := folder.find(name)) is not None:
            _refuse_pointer(path)
    return folder


def series_files(tables: Folder, simulation: str) -> list[Path]:
    """Loads, wind and sun. `simulation` is DAY_AHEAD or REAL_TIME, which may be missing whole."""
    root = tables.path.parent
    files = {
        kind: [
            path
            for folder in _folders(root)
            if folder.name.lower() == kind.lower()
            for path in sorted(folder.iterdir())
            if path.name.upper().startswith(simulation) and path.suffix.lower() == ".csv"
        ]
        for kind in SERIES
    }
    if simulation == "REAL_TIME" and not any(files.values()):
        return []
    for kind, paths in files.items():
        if not paths:
            raise InputError(
                f"{root} has no timeseries_data_files/{kind}/{simulation}_*.csv. Download all of "
                f"{_WHERE}."
            )
        if len(paths) > 1:
            raise InputError(f"{paths[0]} and {paths[1]} are the same series. Remove one.")
        _refuse_pointer(paths[0])
    return [paths[0] for paths in files.values()]


def _folders(root: Path) -> Iterator[Path]:
    """Through links too, as a large download is often linked; but each folder once."""
    seen = set()
    for place, folders, _ in os.walk(root, followlinks=True):
        real = os.path.realpath(place)
        visible = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        folders[:] = [] if real in seen else visible
        if real not in seen:
            seen.add(real)
            yield Path(place)


def _refuse_pointer(path: Path) -> None:
    with opened(path) as file:
        if file.read(23) == b"version https://git-lfs":
            raise InputError(
                f"{path} is only a Git LFS pointer to the data. Run `git lfs pull` in your clone."
            )
