"""Finds the things that the study file names."""

from collections.abc import Sequence

from pima_core.errors import suggestion
from pima_core.formats.series import listed
from pima_core.study.config.study_file import Location, StudyFile


def positions(
    file: StudyFile,
    location: Location,
    names: Sequence[str],
    known: Sequence[str],
    kind: str,
    owner: str = "this grid",
) -> tuple[int, ...]:
    """Where each name is among `known`, in any letter case. `kind` is such as "branch"."""
    index = {name.casefold(): number for number, name in enumerate(known)}
    index |= {name: number for number, name in enumerate(known)}
    found: dict[int, None] = {}
    for name in names:
        position = index.get(name, index.get(name.casefold()))
        if position is None:
            them = f"{len(known):,}: {listed(known, 12)}" if known else "none"
            cure = suggestion(name, known) or f" It has {them}."
            raise file.fault(location, f'"{name}" is not a {kind} of {owner}.{cure}')
        if position in found:
            raise file.fault(location, f'the {kind} "{name}" is listed twice. Remove one.')
        found[position] = None
    return tuple(found)
