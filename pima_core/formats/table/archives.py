"""A table inside a zip archive, or compressed with gzip, bzip2 or xz."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from tempfile import SpooledTemporaryFile
from typing import IO, BinaryIO, cast

from pima_core.errors import InputError
from pima_core.formats.table.header import shown

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)

_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype", "xl/workbook.xml"}
_TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".xls", ".ods", ".parquet")
_BLOCK = 1 << 20
_IN_MEMORY = 64 * _BLOCK


@contextmanager
def unpacked(file: BinaryIO, name: str, max_bytes: int) -> Iterator[tuple[BinaryIO, str]]:
    """The table's own bytes, and what to call it. A file that is not packed is itself."""
    with SpooledTemporaryFile(_IN_MEMORY) as copy:
        with _refusing_damage(name):
            packed, inner_name = _packed(file, name)
        if packed is None:
            file.seek(0)
            yield file, name
            return
        with packed:
            while True:
                with _refusing_damage(name):
                    block = packed.read(_BLOCK)
                if not block:
                    break
                if copy.tell() + len(block) > max_bytes:
                    raise InputError(
                        f"{name} unpacks to more than the limit of {max_bytes / 1e6:,.0f} MB. "
                        "Check that it is the right file, or split it."
                    )
                copy.write(block)
        copy.seek(0)
        yield cast(BinaryIO, copy), inner_name


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (*ZIP_ERRORS, lzma.LZMAError):
        raise InputError(
            f"{name} cannot be unpacked: it is damaged, cut short or locked by a password. "
            "Give the table itself, or pack it again."
        ) from None


def _packed(file: BinaryIO, name: str) -> tuple[IO[bytes] | None, str]:
    start = file.read(10)
    file.seek(0)
    if start.startswith(b"\x1f\x8b"):
        return cast(IO[bytes], gzip.GzipFile(fileobj=file, mode="rb")), name
    if re.match(rb"BZh[1-9]1AY&SY", start):
        return bz2.BZ2File(file), name
    if start.startswith(b"\xfd7zXZ\0"):
        return lzma.LZMAFile(file), name
    if not start.startswith((b"PK\x03\x04", b"PK\x05\x06")) or not zipfile.is_zipfile(file):
        return None, name
    archive = zipfile.ZipFile(file)
    if _WORKBOOK_PARTS & set(archive.namelist()):
        return None, name
    member = _the_table(archive, name)
    return archive.open(member), f"{name} ({shown(member)[1:-1]})"


def _the_table(archive: zipfile.ZipFile, name: str) -> str:
    """The one table, among folders, a read-me and what macOS adds."""
    files = [
        member.filename
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    tables = [member for member in files if member.lower().endswith(_TABLE_SUFFIXES)] or files
    if not tables:
        raise InputError(f"{name} is an archive with no file in it. Put the table in.")
    if len(tables) > 1:
        raise InputError(
            f"{name} holds {len(tables):,} files, such as {shown(tables[0])} and "
            f"{shown(tables[1])}. Keep one table in it, or unpack it and name the one to read."
        )
    return tables[0]
