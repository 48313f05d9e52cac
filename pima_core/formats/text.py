"""Reads files, and decodes text whatever saved it."""

import codecs
import io
import logging
import re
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
_WESTERN = "cp1252"
_LATIN = [_WESTERN, "cp1250", "mac_roman"]
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp932", "gb18030", "cp949"]
_MISREAD = re.compile(r"\ufffd|[^\W\d][¡-¯±³¹-¿ˆ˜ƒ‚„†‡‰][^\W\d]|[a-zа-яά-ω][À-ÞŒŠŽŸЀ-ЯΆ-Ω]")
"""A sign or a capital in the middle of a word."""
_AS_WESTERN = "pima.western"
_BLOCK = 1 << 20

_log = logging.getLogger(__name__)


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
    is_wide = encoding.startswith(("utf-16", "utf-32"))
    text = io.TextIOWrapper(file, encoding, "strict" if is_wide else _AS_WESTERN)
    try:
        yield text
    except UnicodeError:
        raise InputError(
            f"{name} starts as {encoding.upper()} text and goes on as "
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
            sample = b"".join(line for line in lines if not line.isascii())
            return _code_page(sample[:20_000], name)
    return "utf-8"


def _code_page(sample: bytes, name: str) -> str:
    """The one that the text reads best in. Only names depend on this, never numbers."""
    as_utf8 = sample.decode(errors="replace")
    strays = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) - strays > 2 * strays:
        return "utf-8"
    page = min(_LATIN, key=lambda page: len(_MISREAD.findall(sample.decode(page, "replace"))))
    # Accents come one or two at a time, while other scripts make whole words of high bytes.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        matches = from_bytes(sample, cp_isolation=_OTHER_SCRIPTS)
        sound = [match for match in matches if not _MISREAD.search(str(match))]
        if sound:
            page = min(sound, key=lambda m: (m.chaos, _OTHER_SCRIPTS.index(m.encoding))).encoding
    if page != _WESTERN:
        _log.warning("%s is read as %s. If names look wrong, save it as UTF-8.", name, page)
    return page


def _as_western(error: UnicodeError) -> tuple[str, int]:
    """Bytes that do not fit an unmarked file's encoding were most likely typed on Windows."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode(_WESTERN, "replace"), error.end


codecs.register_error(_AS_WESTERN, _as_western)
