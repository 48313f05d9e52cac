"""Hashes of what a step reads, so that a rerun can tell whether its work still stands."""

import hashlib
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np
from pydantic import BaseModel

# These only decorate reports.
_WITHOUT_EFFECT = {"coordinates", "labels"}


def fingerprint(*values: object) -> str:
    """A hash of the contents of arrays, dataclasses, sequences and plain values."""
    return _digest(values, {}).hex()[:32]


def file_hash(path: Path) -> str:
    """The file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _digest(value: object, seen: dict[int, bytes]) -> bytes:
    """The hours of a day share most of their parts, which `seen` lets us hash once."""
    if value is None or isinstance(value, str | int | float):
        return f"{value.item() if isinstance(value, np.generic) else value!r};".encode()
    if id(value) not in seen:
        seen[id(value)] = hashlib.sha256(_contents(value, seen)).digest()
    return seen[id(value)]


def _contents(value: object, seen: dict[int, bytes]) -> bytes:
    if isinstance(value, np.ndarray):
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    if isinstance(value, BaseModel):
        return value.model_dump_json().encode()
    if is_dataclass(value):
        names = [field.name for field in fields(value) if field.name not in _WITHOUT_EFFECT]
        return b"".join(_digest(getattr(value, name), seen) for name in names)
    if isinstance(value, tuple | list):
        return b"".join(_digest(item, seen) for item in value)
    return str(value).encode()
