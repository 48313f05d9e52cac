"""Binary .mat files, as MATLAB, Octave and pandapower save them."""

import io
import warnings
from pathlib import Path

import numpy as np

from pima_core.errors import InputError
from pima_core.formats.matlab.script import MAX_BYTES, Script
from pima_core.formats.matlab.values import Value
from pima_core.formats.text import read_bytes


def read_mat(path: Path) -> Script:
    """The file's variables, in the same forms as a script's."""
    from scipy.io import loadmat

    data = read_bytes(path, MAX_BYTES)
    if data.startswith(b"MATLAB 7.3"):
        raise InputError(f"{path} is in MATLAB's format 7.3. Save it again with save(…, '-v7').")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            content = loadmat(io.BytesIO(data))
            return Script({k: _value(v) for k, v in content.items() if not k.startswith("__")})
    except Exception:
        # SciPy raises errors of a dozen kinds on a damaged file.
        raise InputError(
            f"{path} cannot be read as a .mat file: it is damaged, cut short or of another "
            "kind. Save it again; in Octave, with save -v7."
        ) from None


def _value(stored: Value) -> Value:
    if hasattr(stored, "nnz"):
        return np.ones((1, min(stored.nnz, 1)))
    if stored.dtype.names and stored.size == 1:
        return {name: _value(stored.flat[0][name]) for name in stored.dtype.names}
    if stored.dtype.kind == "U":
        return str(stored.item()) if stored.size == 1 else stored.ravel().tolist() or ""
    if stored.dtype.kind == "O":
        return [None if cell is None else _value(cell) for cell in stored.ravel()]
    if stored.dtype.kind in "biufc" and stored.ndim == 2:
        # Older versions of pandapower keep the branch table as complex numbers.
        return np.array(stored.real, dtype=np.float64)
    return None
