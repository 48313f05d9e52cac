"""The inbox folder: which files are whole, and where each goes once it has been dealt with.

A file stays in place until its run has ended, so whatever stops the server, it is seen again.
"""

import itertools
import os
import signal
import sys
import zipfile
from dataclasses import dataclass
from pathlib import Path

SUFFIXES = (".csv", ".parquet", ".xlsx")
QUIET_S = 1.0
"""How long a file that looks whole must stay unchanged."""
PATIENCE_S = 15.0
"""The same for a file that looks cut short, as a CSV without a last line end does."""

_UNFINISHED = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload")


@dataclass(frozen=True)
class Arrival:
    """A file as it was at one moment."""

    path: Path
    inode: int
    size: int
    modified_ns: int

    @staticmethod
    def of(path: Path) -> "Arrival | None":
        """The file as it is now, or None if it has gone."""
        try:
            status = path.stat()
        except FileNotFoundError:
            return None
        return Arrival(path, status.st_ino, status.st_size, status.st_mtime_ns)


class Inbox:
    """Watches one folder."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._first_seen: dict[Arrival, float] = {}
        folder.mkdir(exist_ok=True)

    def whole_files(self, now: float) -> list[Arrival]:
        """The files that nobody is writing any more, by name. `now` is in seconds, on any clock."""
        self.folder.mkdir(exist_ok=True)
        present = filter(None, map(Arrival.of, filter(_is_offered, sorted(self.folder.iterdir()))))
        self._first_seen = {arrival: self._first_seen.get(arrival, now) for arrival in present}
        return [
            arrival
            for arrival, since in self._first_seen.items()
            if _is_whole(arrival.path, now - since)
        ]

    def accept(self, arrival: Arrival) -> Path | None:
        """Move a cleared file to done/. One that has changed since stays, to be cleared anew."""
        return self._move(arrival, "done")

    def reject(self, arrival: Arrival, reason: str) -> Path | None:
        """Move a bad file to rejected/, with the reason beside it, unless it has changed since."""
        return self._move(arrival, "rejected", reason)

    def _move(self, arrival: Arrival, subfolder: str, reason: str | None = None) -> Path | None:
        if Arrival.of(arrival.path) != arrival:
            return None
        (self.folder / subfolder).mkdir(exist_ok=True)
        target = _unused(self.folder / subfolder / arrival.path.name)
        if reason is not None:
            note = target.with_name(f"{target.name}.reason.txt")
            note.write_text(reason + "\n", encoding="utf-8", errors="replace")
        return arrival.path.rename(target)


def _is_offered(path: Path) -> bool:
    hidden = path.name.startswith((".", "~"))
    return not hidden and path.suffix.lower() not in _UNFINISHED and path.is_file()


def _is_whole(path: Path, unchanged_s: float) -> bool:
    if unchanged_s < QUIET_S:
        return False
    try:
        return not _is_open_for_writing(path) and (unchanged_s >= PATIENCE_S or _ends_well(path))
    except OSError:
        return unchanged_s >= PATIENCE_S  # Its run will say why it cannot be read.


def _ends_well(path: Path) -> bool:
    suffix = path.suffix.lower()
    if suffix == ".xlsx":
        return zipfile.is_zipfile(path)
    with path.open("rb") as file:
        size = file.seek(0, os.SEEK_END)
        file.seek(max(0, size - 4))
        tail = file.read()
    if suffix == ".parquet":
        return size > 4 and tail == b"PAR1"
    return suffix == ".csv" and tail.endswith((b"\n", b"\r", b"\n\0"))


def _is_open_for_writing(path: Path) -> bool:
    """Linux refuses a read lease on such a file. Elsewhere, or on others' files, we cannot tell."""
    if sys.platform != "linux":
        return False
    import fcntl

    with path.open("rb") as file:
        try:
            # A writer arriving now would send SIGIO, which kills; SIGURG is ignored.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        except OSError as error:
            # Network file systems refuse every lease in the same way.
            return isinstance(error, BlockingIOError) and _grants_leases(path.parent)
        fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_UNLCK)
    return False


def _grants_leases(folder: Path) -> bool:
    import fcntl

    probe = folder / ".lease"
    try:
        probe.touch()
        with probe.open("rb") as file:
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
        return True
    except OSError:
        return False
    finally:
        probe.unlink(missing_ok=True)


def _unused(path: Path) -> Path:
    """`path`, or a numbered sibling: nothing that was sent is ever overwritten."""
    numbered = (path.with_stem(f"{path.stem}.{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], numbered) if not name.exists())
