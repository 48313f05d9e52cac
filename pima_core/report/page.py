"""Turning tables and charts into one HTML file. Every value is escaped on its way in."""

import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from pima_core.errors import InputError
from pima_core.report import embedding
from pima_core.study.store.store import write_atomically

MISSING = "–"


@dataclass(frozen=True)
class Table:
    """Cells as they are to be read. The first `text_columns` go left, and the others right."""

    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    total: Sequence[str] = ()
    groups: Sequence[tuple[str, int]] = ()
    """Headings above the headers, each with the number of columns it spans."""


def write_page(template: str, out: Path, **values: Any) -> Path:
    """Fills a template of this package, and replaces `out` all at once."""
    write_atomically(out, render(template, **values))
    return out


def render(template: str, **values: Any) -> bytes:
    """A template of this package, filled."""
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("pima_core.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
    )
    templates.globals |= {"script": embedding.script, "plotly": embedding.plotly}
    templates.filters["packed"] = embedding.packed
    return templates.get_template(template).render(version=version("pima"), **values).encode()


def prepare_file(out: Path) -> None:
    """Makes its folder, so that a bad place is refused before the work and not after."""
    if out.is_dir():
        raise InputError(f"{out} is a folder. Name a file, such as {out / 'report.html'}.")
    make_folder(out.parent)


def make_folder(folder: Path) -> None:
    """With its parents."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(
            f"{folder} is not a folder that can be written to: {error.strerror}. "
            "Choose another place."
        ) from None


def number(value: float | None, decimals: int = 0) -> str:
    """With thousands marked and a true minus sign."""
    if value is None or value != value:
        return MISSING
    return f"{value:z,.{decimals}f}".replace("-", "−")


def dollars(value: float) -> str:
    """For a sentence: in millions from a million up."""
    size = f"{abs(value) / 1e6:,.2f} million" if abs(value) >= 1e6 else f"{abs(value):,.0f}"
    return f"{'−' if round(value) < 0 else ''}${size}"


def percent(share: float | None, decimals: int = 1) -> str:
    """A share that is not quite none or all never reads as none or all."""
    if share is None or share != share:
        return MISSING
    step = 10.0**-decimals
    if 0 < share * 100 < step / 2:
        return f"< {step:.{decimals}f} %"
    if 0 < 100 - share * 100 < step / 2 and share < 1 - 1e-12:
        return f"> {100 - step:.{decimals}f} %"
    return f"{share * 100:.{decimals}f} %"


def with_error(row: Mapping[str, Any], name: str, decimals: int = 0) -> str:
    """A stored mean, and its standard error if it has one."""
    mean, error = number(row[name], decimals), number(row[f"{name}_error"], decimals)
    return mean if error == MISSING else f"{mean} ± {error}"


def with_interval(row: Mapping[str, Any], name: str, decimals: int = 1) -> str:
    """A stored probability, and the ends of its interval."""
    if row[name] is None:
        return MISSING
    low, high = (number(100 * row[f"{name}_{end}"], decimals) for end in ("low", "high"))
    return f"{percent(row[name], decimals)} ({low}–{high})"
