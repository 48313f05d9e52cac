"""Follows the statements of a .m file that holds data, and refuses any it cannot follow."""

import re
from collections import ChainMap
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pima_core.formats.matlab import values
from pima_core.formats.matlab.constants import BUILT_IN, INDEX_FUNCTIONS
from pima_core.formats.matlab.expressions import Expressions
from pima_core.formats.matlab.scanner import NAME, STRING, Scanner, Unsupported
from pima_core.formats.matlab.values import Value
from pima_core.formats.text import read_text

MAX_BYTES = 250_000_000

_NAMES = r"\[[\w~, \t\r]*\]"
_END = r"[;,\n]"
_HARMLESS = (
    r"(?:clc|clear(?: all)?|format \w+)(?=[ \t]*[;\n])",
    # A bare case has these two switched on already.
    rf"({NAME}) *= *toggle_(?:dcline|iflims) *\( *\2 *, *'on' *\)",
)
_BLOCK_WORDS = re.compile(
    rf"(?<![\w)\]}}.'])(?:{STRING})|[(\[{{}}\])]"
    r"|(?<![\w.])(?:if|for|while|switch|try|elseif|else|end|endif|endfor|endwhile)\b"
)


@dataclass(frozen=True, eq=False)
class Script:
    """The variables that a file leaves behind."""

    values: dict[str, Value]
    outputs: tuple[str, ...] = ()
    """Those that its function returns."""
    lines: dict[str, list[int]] = field(default_factory=dict)
    """For a table such as "mpc.gen", the line of each row, where it is known."""
    comments: dict[int, str] = field(default_factory=dict)
    """By line, the comment after the code."""


def read_script(path: Path) -> Script:
    """Every statement is either applied or refused with its line."""
    reader = _Reader(Scanner(read_text(path, MAX_BYTES), str(path)))
    with np.errstate(all="ignore"):
        return reader.read()


class _Reader:
    def __init__(self, scanner: Scanner) -> None:
        self.scanner = scanner
        self.variables: dict[str, Value] = {}
        self.lines: dict[str, list[int]] = {}
        # The column names are known even to a file that does not ask for them.
        known = {name: values.number(value) for name, value in BUILT_IN.items()}
        for columns in INDEX_FUNCTIONS.values():
            known |= {name: values.number(float(value)) for name, value in columns.items()}
        self.expressions = Expressions(scanner, ChainMap(self.variables, known))
        self.open_blocks = 0

    def read(self) -> Script:
        scanner = self.scanner
        scanner.take(r"\s*")
        header = scanner.take(r"function\b[^\n;]*") or ""
        outputs = re.findall(NAME, header.partition("=")[0])[1:] if "=" in header else []
        try:
            while scanner.take(r"[\s;,]*") is not None and self._statement():
                pass
            if self.open_blocks and scanner.position >= len(scanner.text):
                raise Unsupported('an "if" has no "end"')
        except Unsupported as error:
            line = scanner.line()
            raise scanner.fault_on(
                line,
                f"this cannot be read, as {error}. PIMA runs no MATLAB code; it reads tables and "
                "simple arithmetic on them. Mend the line, or load the case in MATPOWER and write "
                "it out with savecase.",
            ) from None
        return Script(self.variables, tuple(outputs), self.lines, scanner.comments)

    def _statement(self) -> bool:
        """Whether there may be another."""
        scanner = self.scanner
        if scanner.position >= len(scanner.text) or scanner.sees(r"(?:return|function)\b"):
            return False
        word = scanner.take(r"(?:if|elseif|else|end|endif|endfunction|define_constants)\b")
        if word == "if":
            self._choose_branch()
        elif word in ("else", "elseif"):
            if not self.open_blocks:
                raise Unsupported(f'"{word}" has no "if"')
            while self._skip_branch() != "end":
                pass
            self.open_blocks -= 1
        elif word and word.startswith("end"):
            if not self.open_blocks and not scanner.sees(r"[\s;]*(?:\Z|function\b)"):
                raise Unsupported("the function ends before the file does")
            self.open_blocks = max(0, self.open_blocks - 1)
        elif names := scanner.take(_NAMES):
            self._name_columns(re.findall(r"\w+|~", names))
        elif not word and not any(map(scanner.take, _HARMLESS)):
            self._assign()
        return True

    def _choose_branch(self) -> None:
        word = "if"
        while word in ("if", "elseif"):
            condition = values.floats(self.expressions.read())
            if condition.size and condition.all():
                break
            word = self._skip_branch()
        self.open_blocks += word != "end"

    def _skip_branch(self) -> str:
        """Passes over code that would not run, and gives the word that ends it."""
        brackets = blocks = 0
        for match in _BLOCK_WORDS.finditer(self.scanner.text, self.scanner.position):
            word = "end" if match[0].startswith("end") else match[0]
            brackets += (word in ("(", "[", "{")) - (word in (")", "]", "}"))
            if brackets or not word.isalpha():
                continue
            if not blocks and word in ("end", "else", "elseif"):
                self.scanner.position = match.end()
                return word
            blocks += -1 if word == "end" else not word.startswith("else")
        raise Unsupported('an "if" has no "end"')

    def _name_columns(self, names: list[str]) -> None:
        self.scanner.expect("=")
        function = self.scanner.expect(NAME)
        numbers = INDEX_FUNCTIONS.get(function, {}).values()
        if len(names) > len(numbers):
            raise Unsupported(f"it calls {function}")
        self.scanner.take(r"\(\)")
        self.scanner.expect(_END)
        for name, number in zip(names, numbers, strict=False):
            self.variables[name] = values.number(number)

    def _assign(self) -> None:
        scanner, expressions = self.scanner, self.expressions
        target = expressions.target = scanner.expect(rf"{NAME}(?:\.{NAME}){{0,8}}")
        if not scanner.sees(r"=|\([^\n]*="):
            raise Unsupported(f'"{target[:60]}" does not start an assignment')
        holder, name = self._holder(target)
        old = holder.get(name, np.empty((0, 0)))
        subscripts = expressions.subscripts(old) if scanner.take(r"\(") else None
        scanner.expect("=")
        value = {} if scanner.take(r"struct(?: *\( *\))?(?= *[;\n])") else expressions.read()
        scanner.expect(f"(?={_END})")
        if subscripts is not None:
            value = expressions.counted(values.with_elements(old, subscripts, value))
        holder[name] = value
        if value is expressions.literal[0]:
            self.lines[target] = expressions.literal[1]
        elif subscripts is None or len(value) != len(old):
            self.lines = {
                k: v for k, v in self.lines.items() if not f"{k}.".startswith(f"{target}.")
            }

    def _holder(self, target: str) -> tuple[dict[str, Value], str]:
        """Structs are copied on the way, since another variable may hold the same one."""
        *parents, name = target.split(".")
        holder = self.variables
        for parent in parents:
            struct = holder.get(parent, {})
            if isinstance(struct, np.ndarray) and not struct.size:
                struct = {}
            if not isinstance(struct, dict):
                raise Unsupported(f'"{parent}" is not a struct')
            holder[parent] = dict(struct)
            holder = holder[parent]
        return holder, name
