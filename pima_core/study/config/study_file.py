"""Reads study.toml, and says on which line it is wrong."""

import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pima_core.errors import InputError, suggestion
from pima_core.formats.text import read_text
from pima_core.study.config.settings import FORMAT, Section, Settings

NAME = "study.toml"
MAX_BYTES = 4_000_000

Location = tuple[str | int, ...]

_NEEDED = {
    "tuple_type": "a list in square brackets is needed",
    "model_type": "a table of keys is needed",
    "string_type": "text in quotes is needed",
    "date_from_datetime_parsing": "a date such as 2020-08-12 is needed",
}


@dataclass(frozen=True, eq=False)
class StudyFile:
    """The settings, and the text they came from."""

    path: Path
    text: str
    settings: Settings

    @classmethod
    def read(cls, path: Path) -> "StudyFile":
        """`path` is the file or its folder."""
        path = (path / NAME if path.is_dir() else path).absolute()
        text = _text_of(path)
        table = _parsed(path, text)
        version = table.get("format")
        if isinstance(version, int) and version > FORMAT:
            raise InputError(
                f"{_place(path, text, ('format',))}: this file has format {version}, and this "
                f"version of PIMA knows only format {FORMAT}. Upgrade PIMA."
            )
        try:
            return cls(path, text, Settings.model_validate(table))
        except ValidationError as error:
            # A misspelt key is also a missing one, and the misspelling is the better clue.
            fault = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise InputError(f"{_place(path, text, fault['loc'])}: {_cause(fault)}") from None

    def resolve(self, place: str) -> Path:
        """A path as the file gives it, made absolute."""
        return self.path.parent / (Path.home() / place[2:] if place.startswith("~/") else place)

    def existing(self, location: Location, place: str) -> Path:
        """The path that a key names, which must exist."""
        path = self.resolve(place)
        if not path.exists():
            raise self.fault(location, f"{path} does not exist. Paths are relative to this file.")
        return path

    def fault(self, location: Location, cause: str) -> InputError:
        """The error for a value that turns out wrong once the data are known."""
        return InputError(f"{_place(self.path, self.text, location)}: {cause}")


def _text_of(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"There is no study at {path}. Make one with `pima init EXAMPLE DIR`.")
    return read_text(path, MAX_BYTES).rstrip("\x1a")


def _parsed(path: Path, text: str) -> dict[str, object]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        found = re.fullmatch(r"(.*) \(at line (\d+), column \d+\)", str(error))
        if not found:
            raise InputError(f"{path} is not valid TOML: {error}.") from None
        line = text.split("\n")[int(found[2]) - 1]
        raise InputError(
            f"{path}, line {found[2]}: this is not valid TOML ({found[1].lower()}). {_cure(line)}"
        ) from None


def _cure(line: str) -> str:
    if "\\" in line:
        return "Write / between folders, or put the path in 'single quotes'."
    if re.search("[“”‘’]", line):
        return 'Use straight quotes: "like this".'
    if re.search(r"=\s*\d+,\d", line):
        return "Write numbers with a decimal point and no commas."
    return 'A line reads key = 1.5, key = "text", key = true or [section], each key once.'


def _cause(fault: ErrorDetails) -> str:
    location, kind = fault["loc"], fault["type"]
    key = ".".join(part for part in location if isinstance(part, str))
    if kind == "extra_forbidden":
        return _unknown_key(location)
    if kind == "tuple_type" and isinstance(fault["input"], dict):
        return f"{key} is a list of tables. Start each with [[{key}]], in double brackets."
    if kind == "missing":
        if key == "data":
            return 'a [data] section is needed, with a key such as source = "rts-gmlc".'
        return f'the key "{key}" is missing. Add it.'
    message = _NEEDED.get(kind) or fault["msg"].removeprefix("Value error, ")
    message = re.sub(r"^(Input|String) should", "it should", message).replace("'", '"')
    value = fault["input"]
    if not isinstance(value, dict | list):
        shown = f'"{value}"' if isinstance(value, str) else str(value).lower()
        key = f"{key} cannot be {shown[:80]}"
    return f"{key}: {message}{'' if message.endswith(('.', '?')) else '.'}"


def _unknown_key(location: Location) -> str:
    *parents, key = (part for part in location if isinstance(part, str))
    section: type[Section] = Settings
    for parent in parents:
        section = _subsections(section)[parent]
    where = f"[{'.'.join(parents)}]" if parents else "a study"
    homes = [
        f"under [{name}]"
        for name, model in _subsections(Settings).items()
        if key in model.model_fields and model is not section
    ]
    if key in Settings.model_fields and parents:
        homes = ["at the top, before any section"]
    cure = f" It belongs {' or '.join(homes)}." if homes else suggestion(key, section.model_fields)
    known = f" The keys are {', '.join(section.model_fields)}."
    return f'"{key}" is not a key of {where}.{cure or known}'


def _subsections(section: type[Section]) -> dict[str, type[Section]]:
    """The keys that hold a table, or a list of tables."""
    return {
        name: kind
        for name, field in section.model_fields.items()
        for kind in _kinds(field.annotation)
        if isinstance(kind, type) and issubclass(kind, Section)
    }


def _kinds(annotation: object) -> list[object]:
    return [annotation, *(kind for part in get_args(annotation) for kind in _kinds(part))]


def _place(path: Path, text: str, location: Location) -> str:
    """The file, and the line of the key or of the nearest table that holds it."""
    lines = _key_lines(text)
    for length in range(len(location), 0, -1):
        if location[:length] in lines:
            return f"{path}, line {lines[location[:length]]}"
    return str(path)


def _key_lines(text: str) -> dict[Location, int]:
    """Where each table and key first appears; `tomllib` keeps no positions."""
    lines: dict[Location, int] = {}
    repeats: dict[Location, int] = {}
    table: Location = ()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := re.match(r"\s*(\[\[?)([\w.\- ]+)\]", line):
            table = tuple(part.strip() for part in header[2].split("."))
            lines.setdefault(table, number)
            if header[1] == "[[":
                repeats[table] = repeats.get(table, -1) + 1
                table = (*table, repeats[table])
                lines[table] = number
        elif key := re.match(r"""\s*["']?([\w.\- ]+?)["']?\s*=""", line):
            lines.setdefault((*table, *key[1].split(".")), number)
    return lines
