"""The one error that bad input raises."""

import difflib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the cause and, where there is one, the cure."""


def unknown_table(name: object, known: Iterable[str], owner: str) -> InputError:
    """Lists the tables that there are. `owner` is such as "this result"."""
    known = sorted(known)
    them = f"It has {', '.join(known)}." if known else "It has none yet."
    return InputError(f'"{name}" is not a table of {owner}.{suggestion(str(name), known)} {them}')


def suggestion(name: str, known: Iterable[str]) -> str:
    """A sentence offering the known name nearest to `name`, with a leading space; or nothing."""
    by_folded = {candidate.casefold(): candidate for candidate in known}
    nearest = difflib.get_close_matches(name.casefold(), by_folded, n=1)
    return f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
