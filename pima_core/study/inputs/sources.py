"""Reads a study's data once per process, and again when one of its files changes."""

import threading
import time
from dataclasses import dataclass, replace
from pathlib import Path

from pima_core.formats import case_system, new_york, rts_gmlc, texas7k, texas2000
from pima_core.formats.series import Reading
from pima_core.grid.system import System
from pima_core.study.config.study_file import StudyFile
from pima_core.study.inputs.coordinates import with_coordinates
from pima_core.study.store.fingerprint import file_hash

_KEPT = 3


@dataclass(frozen=True, eq=False)
class Source:
    """The data as read, and the SHA-256 of each file."""

    system: System
    hashes: dict[Path, str]
    state: tuple[object, ...]
    """What the file system said of the files, to notice a change."""


_sources: dict[object, Source] = {}
_lock = threading.Lock()


def load_source(file: StudyFile) -> Source:
    """The study's data as they are on disk now."""
    settings = file.settings
    identity = file.path.parent, settings.data, settings.time_zone, settings.reserves.from_data
    with _lock:
        source = _sources.pop(identity, None)
        if source is None or source.state != _state(file, source.system):
            source = _read_source(file)
        _sources[identity] = source
        if len(_sources) > _KEPT:
            del _sources[next(iter(_sources))]
        return source


def _read_source(file: StudyFile) -> Source:
    started = time.time()
    system = _read_system(file)
    if (coordinates := _path(file, "coordinates")) is not None:
        grid = with_coordinates(system.grid, coordinates)
        system = replace(system, grid=grid, files=(*system.files, coordinates))
    hashes = {path: file_hash(path) for path in system.files}
    state = _state(file, system)
    changed_meanwhile = any(started < path.stat().st_mtime <= time.time() for path in hashes)
    return Source(system, hashes, () if changed_meanwhile else state)


def _read_system(file: StudyFile) -> System:
    data, zone = file.settings.data, file.settings.time_zone
    folder, case = _path(file, "folder"), _path(file, "case")
    if case is not None:
        forecast, actual, units = (_path(file, key) for key in ("forecast", "actual", "units"))
        reading = Reading(data.stamps, data.date_order, data.interpolate_actuals)
        return case_system.read_system(case, forecast, actual, units, zone, reading)
    if data.source == "new-york" and folder is not None:
        return new_york.read_system(folder)
    if data.source == "texas7k" and folder is not None:
        return texas7k.read_system(folder, data.interpolate_actuals)
    if data.source == "rts-gmlc":
        return rts_gmlc.read_system(
            folder,
            zone,
            reserves=file.settings.reserves.from_data,
            storage=data.storage,
            interpolate_actuals=data.interpolate_actuals,
        )
    return texas2000.read_system()


def _path(file: StudyFile, key: str) -> Path | None:
    place = getattr(file.settings.data, key)
    if place is None:
        return None
    # These readers say which downloads a missing folder should hold.
    if key == "folder" and file.settings.data.source in ("new-york", "texas7k"):
        return file.resolve(place)
    return file.existing(("data", key), place)


def _state(file: StudyFile, system: System) -> tuple[object, ...]:
    """A source that is a folder also changes when a file is added to it."""
    paths = set(system.files)
    if (place := file.settings.data.folder) is not None:
        folders = {file.resolve(place), *(path.parent for path in paths)}
        paths |= {path for folder in folders for path in folder.glob("*") if path.is_file()}
    try:
        stats = [(path, path.stat()) for path in sorted(paths)]
    except OSError:
        return (None,)
    return tuple((path, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for path, s in stats)
