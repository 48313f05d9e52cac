"""Binary .mat files of versions 5 to 7, as MATLAB, Octave and pandapower save them.

SciPy's reader is not used because one damaged byte can make it crash the whole process.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pima_core.errors import InputError
from pima_core.formats.matlab.script import MAX_BYTES, Script
from pima_core.formats.matlab.values import MAX_NUMBERS, Array, Value
from pima_core.formats.text import read_bytes

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}

_NUMBER_TYPES = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8"}
_NUMBER_TYPES |= {12: "i8", 13: "u8", 17: "u2", 18: "u4"}
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC = 1, 2, 4, 5, range(6, 16)

_Element = tuple[int, memoryview]
"""A type code and its bytes."""


def read_mat(path: Path) -> Script:
    """The file's variables, in the same forms as a script's; None for what has no such form."""
    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's format 7.3. Save it again with save(…, '-v7').")
    try:
        decoder = _Decoder(_BYTE_ORDERS[data[_HEADER_BYTES - 2 : _HEADER_BYTES]])
        with np.errstate(all="ignore"):
            return Script(dict(decoder.variables(memoryview(data)[_HEADER_BYTES:])))
    except (ValueError, LookupError, OverflowError, RecursionError, struct.error, zlib.error):
        raise InputError(
            f"{path} cannot be read as a .mat file: it is damaged, cut short, too large or of "
            "another kind. Save the case by itself again, with the option -v7."
        ) from None


@dataclass
class _Decoder:
    order: str
    room: int = 4 * MAX_BYTES
    """How much more may be unpacked."""

    def variables(self, data: memoryview) -> Iterator[tuple[str, Value]]:
        for kind, body in self._elements(data):
            if kind == _COMPRESSED:
                ((kind, body),) = self._elements(self._unpacked(body))
            yield self._array((kind, body))

    def _unpacked(self, body: memoryview) -> memoryview:
        stream = zlib.decompressobj()
        data = stream.decompress(body, max(self.room, 1))
        if not stream.eof:
            raise ValueError("cut short or too large")
        self.room -= len(data)
        return memoryview(data)

    def _elements(self, data: memoryview) -> Iterator[_Element]:
        """Each has a tag of eight bytes, which also holds the data if they are four or fewer."""
        position = 0
        while position < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            start = position + 8
            position = start + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:
                kind, size, start, position = kind & 0xFFFF, kind >> 16, start - 4, start
            if start + size > min(position, len(data)):
                raise ValueError("cut short")
            yield kind, data[start : start + size]

    def _array(self, element: _Element) -> tuple[str, Value]:
        if element[0] != _MATRIX:
            raise ValueError("not an array")
        if not element[1]:
            return "", np.empty((0, 0))
        flags, dimensions, name, *parts = self._elements(element[1])
        kind = int(self._numbers(flags)[0]) & 0xFF
        if kind not in (_CELL, _STRUCT, _CHAR, _SPARSE, *_NUMERIC):
            return "", None
        shape = [int(length) for length in self._numbers(dimensions)]
        if not all(0 <= length <= MAX_NUMBERS for length in shape):
            raise ValueError("too large")
        return bytes(name[1]).decode("latin-1"), self._value(kind, shape, parts)

    def _value(self, kind: int, shape: list[int], parts: list[_Element]) -> Value:
        if kind == _CELL:
            return [self._array(part)[1] for part in parts]
        if kind == _STRUCT:
            return self._struct(parts) if math.prod(shape) == 1 else None
        if kind == _SPARSE:
            # A case's sparse fields matter only in whether they hold anything.
            return np.ones((1, int(self._numbers(parts[1])[-1] > 0)))
        if len(shape) != 2:
            return None
        if kind == _CHAR:
            text = self._text(parts[0])
            rows = [text[row :: shape[0]] for row in range(min(shape[0], len(text)))]
            return rows if len(rows) > 1 else text
        # An imaginary part is dropped: older versions of pandapower write one that is all zeros.
        return self._numbers(parts[0]).astype(np.float64).reshape(shape, order="F")

    def _struct(self, parts: list[_Element]) -> dict[str, Value]:
        width, names = int(self._numbers(parts[0])[0]), bytes(parts[1][1]).decode("latin-1")
        fields = [names[at : at + width].partition("\0")[0] for at in range(0, len(names), width)]
        return {name: self._array(part)[1] for name, part in zip(fields, parts[2:], strict=True)}

    def _text(self, element: _Element) -> str:
        if element[0] == _UTF8:
            return bytes(element[1]).decode(errors="replace")
        return self._numbers(element).astype("<u4").tobytes().decode("utf-32-le", "replace")

    def _numbers(self, element: _Element) -> Array:
        return np.frombuffer(element[1], self.order + _NUMBER_TYPES[element[0]])
