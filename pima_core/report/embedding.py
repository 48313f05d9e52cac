"""Putting scripts and data inside a page, so that it fetches nothing."""

import base64
import json
import zlib
from dataclasses import is_dataclass
from importlib.resources import files
from typing import Any

import numpy as np
from markupsafe import Markup


def plotly() -> Markup:
    """The plotting library, as its installed Python package carries it."""
    return Markup((files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"))


def script(name: str) -> Markup:
    """One of our own, from `scripts/`."""
    return Markup((files("pima_core.report") / "scripts" / name).read_text("utf-8"))


def packed(data: Any) -> str:
    """Deflated JSON in base64, which holds no character that HTML could take for markup."""
    text = json.dumps(data, default=_plain, allow_nan=False, separators=(",", ":"))
    return deflated(text.encode())


def deflated(contents: bytes) -> str:
    """What `inflate` in common.js undoes."""
    return base64.b64encode(zlib.compress(contents)).decode()


def _plain(value: Any) -> Any:
    """JSON has no NaN or infinity, so in arrays they become null."""
    if is_dataclass(value):
        return vars(value)
    if not isinstance(value, np.ndarray):
        raise TypeError(f"A page cannot hold a {type(value).__name__}.")
    if value.dtype.kind != "f":
        return value.tolist()
    return np.where(np.isfinite(value), value.round(6).astype(object), np.array(None)).tolist()
