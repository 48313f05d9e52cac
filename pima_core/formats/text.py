"""Reads files, and decodes text whatever saved it."""

import codecs
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, TextIO

from pima_core.errors import InputError

MAX_BYTES = 1_000_000_000
"""The most that is read into memory at once."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949", "mac_roman", "cp850"]
_BLOCK = 1 << 20


@contextmanager
def opened(path: Path, max_bytes: int = MAX_BYTES) -> Iterator[BinaryIO]:
    """The file, open for reading. Whatever the system says against it becomes an InputError."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the name and the folder.")
        if not path.is_file():
            raise InputError(f"{path} is a pipe or a device. Save its content as a file first.")
        refuse_larger(str(path), path.stat().st_size, max_bytes)
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    with file:
        yield file


def refuse_larger(name: str, size: int, max_bytes: int = MAX_BYTES) -> None:
    """Stops before a file that is too large is read."""
    if size > max_bytes:
        raise InputError(
            f"{name} holds {size / 1e6:,.0f} MB, and the limit is {max_bytes / 1e6:,.0f} MB. "
            "Check that it is the right file, or split it."
        )


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The whole file."""
    with opened(path, max_bytes) as file:
        return file.read()


def read_text(path: Path, max_bytes: int = MAX_BYTES) -> str:
    """The whole file as text, with every line end as \\n."""
    with opened(path, max_bytes) as file, decoded(file, str(path)) as text:
        return text.read()


@contextmanager
def decoded(file: BinaryIO, name: str) -> Iterator[TextIO]:
    """The file as a stream of text, with every line end as \\n."""
    encoding = _encoding(file, name)
    file.seek(0)
    text = io.TextIOWrapper(file, encoding)
    try:
        yield text
    except UnicodeError:
        raise InputError(
            f"{name} starts as {encoding.upper().removesuffix('-SIG')} text and goes on as "
            "something else. It may be damaged or cut short: save it again as UTF-8."
        ) from None
    finally:
        text.detach()


def _encoding(file: BinaryIO, name: str) -> str:
    file.seek(0)
    head = file.read(4096)
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if b"\0" in head:
        # Unmarked UTF-16 is mostly ASCII here, so every other byte is zero.
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 100:
            return "utf-16-be" if even > odd else "utf-16-le"
        raise InputError(f"{name} is not a text file. Check that it is the right one.")
    file.seek(0)
    while lines := file.readlines(_BLOCK):
        try:
            b"".join(lines).decode()
        except UnicodeDecodeError:
            return _code_page(b"".join(line for line in lines if not line.isascii())[:20_000])
    return "utf-8"


def _code_page(sample: bytes) -> str:
    """Windows-1252 unless the text reads badly in it. Only names depend on this, never numbers."""
    from charset_normalizer import from_bytes

    matches = from_bytes(sample, cp_isolation=["cp1252", *_CODE_PAGES])
    best = matches.best()
    western = [match for match in matches if "cp1252" in match.could_be_from_charset]
    if best is not None and not (western and western[0].chaos <= best.chaos):
        return best.encoding
    return "latin-1" if set(sample) & set(b"\x81\x8d\x8f\x90\x9d") else "cp1252"
