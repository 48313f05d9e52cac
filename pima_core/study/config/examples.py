"""The example studies that ship with PIMA, and what each one's demo runs."""

import json
import os
from dataclasses import dataclass
from datetime import date
from importlib import resources
from pathlib import Path

from pima_core.errors import InputError, suggestion
from pima_core.study.config.study_file import NAME
from pima_core.study.store.store import write_atomically


@dataclass(frozen=True)
class Example:
    """The demo commits `day`, trains `hours`, and clears `draw` scenarios at the time `at`."""

    day: date
    hours: tuple[int, ...]
    at: str
    draw: int = 10_000


EXAMPLES = {
    "rts-gmlc": Example(date(2020, 8, 12), (17, 18, 19), "2020-08-12 17:00"),
    "texas2000": Example(date(2016, 8, 11), (7, 17), "2016-08-11 17:05"),
    "texas7k": Example(date(2018, 7, 10), (17,), "2018-07-10 17:05"),
    "new-york": Example(date(2018, 8, 28), (7, 17), "2018-08-28 17:05"),
}
OWN_CASE = "case"
"""The study of a user's own MATPOWER file, which has no demo."""


def write_example(name: str, folder: Path) -> Path:
    """Writes `folder/study.toml`. One that is already there is never changed."""
    text = _text(name, folder).encode()
    path = folder / NAME
    if any(os.path.lexists(place) and not place.is_dir() for place in (folder, *folder.parents)):
        raise InputError(f"{folder} is a file, or lies under one. Name a folder for the study.")
    if not os.path.lexists(path):
        folder.mkdir(parents=True, exist_ok=True)
        write_atomically(path, text)
    elif not path.is_file() or path.read_bytes() != text:
        raise InputError(f"{path} already exists, and is left as it is. Choose another folder.")
    return path


def _text(name: str, folder: Path) -> str:
    """The study of a user's own case names the case, if the folder holds just one."""
    known, names = name.strip().lower(), (*EXAMPLES, OWN_CASE)
    if known not in names:
        cure = suggestion(name, names) or f" Choose {', '.join(names)}."
        raise InputError(f'There is no example "{name}".{cure}')
    text = resources.files("pima_data").joinpath(f"{known}.toml").read_text(encoding="utf-8")
    cases = [path for path in folder.glob("*") if path.suffix.lower() in (".m", ".mat")]
    if known == OWN_CASE and len(cases) == 1:
        return text.replace('"case.m"', json.dumps(cases[0].name, ensure_ascii=False))
    return text
