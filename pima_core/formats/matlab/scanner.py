"""MATLAB text without its comments, and a place in it."""

import re
from bisect import bisect_right
from functools import cache
from itertools import accumulate

from pima_core.errors import InputError

STRING = r"""'(?:[^'\n\r]|'')*+'|"(?:[^"\n\r]|"")*+\""""
NAME = r"[A-Za-z][A-Za-z0-9_]*"
BLANKS = " \t\r"
"""A line that is continued ends in \\r here, which is a blank and still counts as a line."""

_CODE = re.compile(rf"""(?:[^'"%#.]++|\.(?!\.\.)|(?<![\w)\]}}.'])(?:{STRING})|['"])*+""")
_compiled = cache(re.compile)


class Unsupported(Exception):
    """What is wrong with the statement being read."""


class Scanner:
    """Patterns are matched at `position`, after any blanks."""

    def __init__(self, text: str, name: str) -> None:
        self.name, self.position = name, 0
        self.comments: dict[int, str] = {}
        """What follows the code on a line."""
        lines, depth = [], 0
        text = re.sub("[\xa0\u2009\u202f\ufeff\x1a\f]", " ", text).replace("−", "-")
        for number, line in enumerate(text.split("\n"), start=1):
            marker = line.strip()
            depth += marker in ("%{", "#{")
            code = "" if depth else _CODE.match(line)[0]  # type: ignore[index]
            depth -= depth > 0 and marker in ("%}", "#}")
            rest = line[len(code) :]
            if code and rest:
                self.comments[number] = rest.lstrip("%#").strip()
            lines.append(code + ("\r" if not depth and rest.startswith("...") else "\n"))
        self.text = "".join(lines) + "\n"
        self._ends = list(accumulate(map(len, lines)))

    def line(self, position: int | None = None) -> int:
        """The line that holds a position, or the present one."""
        found = bisect_right(self._ends, self.position if position is None else position)
        return min(found + 1, len(self._ends))

    def sees(self, pattern: str) -> str | None:
        """What matches, which is left unread."""
        start = self.position
        found = self.take(pattern)
        self.position = start
        return found

    def take(self, pattern: str) -> str | None:
        """What matches, which is now read."""
        match = _compiled(f"[{BLANKS}]*+({pattern})").match(self.text, self.position)
        if not match:
            return None
        self.position = match.end()
        return match[1]

    def touches(self, pattern: str) -> bool:
        """Whether the pattern matches here, blanks included."""
        return bool(_compiled(pattern).match(self.text, self.position))

    def expect(self, pattern: str) -> str:
        """Like `take`, for what must follow."""
        found = self.take(pattern)
        if found is None:
            word = self.sees(r"\w{1,30}|.")
            raise Unsupported(f"{ascii(word) if word else 'the end of the line'} is not expected")
        return found

    def fault_on(self, line: int, cause: str) -> InputError:
        """The error for a line."""
        return InputError(f"{self.name}, line {line}: {cause}")
