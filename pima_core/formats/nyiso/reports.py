"""What NYISO's reports have in common: archives, zones and time stamps."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from pima_core.arrays import Times
from pima_core.errors import InputError
from pima_core.formats.table import Table, parse_table
from pima_core.formats.table.archives import ZIP_ERRORS
from pima_core.formats.table.timestamps import NO_OFFSET
from pima_core.formats.text import read_bytes, refuse_larger

TIME_ZONE = "America/New_York"
STAMP = "Time Stamp"

ZONES = {
    "A": "WEST",
    "B": "GENESE",
    "C": "CENTRL",
    "D": "NORTH",
    "E": "MHK VL",
    "F": "CAPITL",
    "G": "HUD VL",
    "H": "MILLWD",
    "I": "DUNWOD",
    "J": "N.Y.C.",
    "K": "LONGIL",
}
ZONE_PTIDS = dict(zip(ZONES.values(), range(61752, 61763), strict=True)) | {
    "H Q": 61844,
    "NPX": 61845,
    "O H": 61846,
    "PJM": 61847,
}
"""NYISO's point identifiers, its neighbours' included."""

_HOURS_BEHIND_UTC = {"EDT": 4, "EST": 5}


def report_tables(path: Path) -> Iterator[Table]:
    """A day's file, or every day of a month's archive."""
    data = read_bytes(path)
    if path.suffix.lower() != ".zip":
        yield parse_table(data, str(path), [STAMP])
        return
    for name, content in _members(data, path):
        yield parse_table(content, f"{path} ({name})", [STAMP])


def report_times(table: Table, zone: str = TIME_ZONE, keys: Sequence[str] | None = None) -> Times:
    """The stamps in UTC. Some reports say EDT or EST; in others, only row order does."""
    if not len(table):
        raise table.fault(None, None, "there is nothing under the header. Download it again.")
    if not table.find("Time Zone"):
        return table.times(STAMP, zone, keys, day_first=False)
    season = table.positions("Time Zone", list(_HOURS_BEHIND_UTC), "EDT or EST")
    behind_s = 3600 * np.array(list(_HOURS_BEHIND_UTC.values()))[season]
    clocks, offsets = table.clock_readings(STAMP, day_first=False)
    return (clocks - np.where(offsets == NO_OFFSET, -behind_s, offsets)).astype("datetime64[s]")


def _members(data: bytes, path: Path) -> list[tuple[str, bytes]]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            days = [
                member
                for member in archive.infolist()
                if member.filename.lower().endswith(".csv") and "__MACOSX" not in member.filename
            ]
            refuse_larger(f"{path}, unpacked,", sum(member.file_size for member in days))
            members = sorted((member.filename, archive.read(member)) for member in days)
    except InputError:
        raise
    except ZIP_ERRORS:
        raise InputError(
            f"{path} is damaged, cut short or no archive. Download it again."
        ) from None
    if not members:
        raise InputError(f"{path} holds no CSV file. Download the archive that ends in _csv.zip.")
    return members
