"""The small MATPOWER cases, and edited copies of them."""

from pathlib import Path

from scipy.io import savemat

from pima_core.formats.matpower import read_case

CASES = Path(__file__).parents[1] / "cases"


def edited(folder, *changes, base="plain", then=""):
    """A copy with the first of each (old, new) pair replaced, and more code at its end."""
    text = (CASES / f"{base}.m").read_text()
    for old, new in changes:
        assert old in text, old
        text = text.replace(old, new, 1)
    path = folder / "case.m"
    path.write_text(f"{text}{then}\n", encoding="utf-8")
    return path


def as_mat(path, base="plain", nested=True, compressed=False, **fields):
    """A case saved as .mat, as one struct or as separate variables."""
    struct = read_case(CASES / f"{base}.m").script.values["mpc"] | fields
    savemat(path, {"mpc": struct} if nested else struct, do_compression=compressed)
    return path
