"""Hashes of what a step reads, so that a rerun can tell whether its work still stands."""

import hashlib
import os
from dataclasses import is_dataclass
from pathlib import Path

import numpy as np
from pydantic import BaseModel

from pima_core.study.store.key_fields import KEY_FIELDS

_Seen = dict[int, tuple[object, bytes]]
"""By identity. Holding the object keeps its identity from passing to another."""


def fingerprint(*values: object) -> str:
    """A hash of arrays, sequences, plain values, and the classes that `KEY_FIELDS` lists."""
    return _digest(values, {}).hex()[:32]


def file_hash(path: Path) -> str:
    """The file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def source_hashes(source: object) -> dict[str, str]:
    """The name and hash of a table's file; nothing for a frame."""
    if isinstance(source, str | os.PathLike) and (path := Path(source)).is_file():
        return {path.name: file_hash(path)}
    return {}


def _digest(value: object, seen: _Seen) -> bytes:
    """The hours of a day share most of their parts, which `seen` lets us hash once."""
    if value is None or isinstance(value, str | int | float):
        return f"{value.item() if isinstance(value, np.generic) else value!r};".encode()
    if id(value) not in seen:
        seen[id(value)] = value, hashlib.sha256(_contents(value, seen)).digest()
    return seen[id(value)][1]


def _contents(value: object, seen: _Seen) -> bytes:
    if isinstance(value, np.ndarray):
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    if isinstance(value, tuple | list):
        return b"".join([_digest(item, seen) for item in value])
    if not (is_dataclass(value) or isinstance(value, BaseModel)):
        return str(value).encode()
    listed = KEY_FIELDS[type(value).__name__]
    if isinstance(value, BaseModel):
        contents = value.model_dump_json(include=set(listed.always)).encode()
    else:
        contents = b"".join([_digest(getattr(value, name), seen) for name in listed.always])
    for name in listed.when_set:
        if (later := getattr(value, name)) is not None and later is not False:
            contents += name.encode() + _digest(later, seen)
    return contents
