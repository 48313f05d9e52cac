"""Reads an expression and gives its value."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from pima_core.formats.matlab import values
from pima_core.formats.matlab.scanner import NAME, STRING, Scanner, Unsupported
from pima_core.formats.matlab.values import Value

MAX_WORK = 500_000_000
"""Numbers handled while reading one file, so that no file takes more than seconds."""

_NUMBER = r"(?:[0-9]+(?:\.(?![*/^'])[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?"
_WORD = r"[\w.]{1,20}"
_RANGE = ":"
_LEVELS = (r"\|\|", "&&", r"\|(?!\|)", "&(?!&)", "[=~!<>]=|[<>]", _RANGE, "[-+]", r"\.?[*/]")
_STEP_WORK = 250
_MAX_DEPTH = 24


@dataclass
class Expressions:
    """`names` holds what has been assigned so far."""

    scanner: Scanner
    names: Mapping[str, Value]
    target: str = "the table"
    """What is being assigned, for messages."""
    literal: tuple[Value, list[int]] = (None, [])
    """The last table that was written out, and the line of each of its rows."""
    _work: int = 0
    _depth: int = 0
    _ends: list[int] = field(default_factory=list)

    def read(self, in_brackets: bool = False) -> Value:
        """Directly inside brackets, a blank may end the expression."""
        self._depth += 1
        if self._depth > _MAX_DEPTH:
            raise Unsupported("its brackets are nested too deeply")
        value = self._binary(0, in_brackets)
        self._depth -= 1
        return value

    def subscripts(self, of: Value) -> list[Value | None]:
        """What follows an opening parenthesis; `end` refers to `of`."""
        found: list[Value | None] = []
        while True:
            shape = of.shape if isinstance(of, np.ndarray) else (1, 1)
            is_lone = not found and not self.scanner.sees(r"(?:[^(),\n]|\([^()\n]*\))*+,")
            self._ends.append(shape[0] * shape[1] if is_lone else shape[min(len(found), 1)])
            found.append(None if self.scanner.take(r":(?=[ \t\r]*[,)])") else self.read())
            self._ends.pop()
            if self.scanner.expect("[,)]") == ")":
                return found

    def counted(self, value: Value) -> Value:
        """The value, once the work of making it has been allowed for."""
        self._work += _STEP_WORK + getattr(value, "size", 0)
        if self._work > MAX_WORK:
            raise Unsupported("the file computes too much")
        return value

    def _binary(self, level: int, in_brackets: bool) -> Value:
        if level == len(_LEVELS):
            return self._unary(in_brackets)
        value, parts = self._binary(level + 1, in_brackets), []
        while not (in_brackets and self.scanner.touches(r"[ \t\r]+[-+][^ \t\r]")):
            if not (operator := self.scanner.take(_LEVELS[level])):
                break
            right = self._binary(level + 1, in_brackets)
            if operator == _RANGE:
                parts.append(right)
            else:
                value = self.counted(values.combine(operator, value, right))
        return self.counted(values.span([value, *parts])) if parts else value

    def _unary(self, in_brackets: bool) -> Value:
        signs = []
        while sign := self.scanner.take("[-+~!]"):
            signs.append(sign)
        value = self._operand(in_brackets)
        while operator := self.scanner.take(r"\.?\^"):
            sign = self.scanner.take("[-+]") or "+"
            power = values.combine(sign, values.number(0), self._operand(in_brackets))
            value = self.counted(values.combine(operator, value, power))
        for sign in reversed(signs):
            value = values.combine(sign if sign in "+-" else "==", values.number(0), value)
            self.counted(value)
        return value

    def _operand(self, in_brackets: bool) -> Value:
        scanner, value = self.scanner, self._atom()
        while True:
            if scanner.touches(r"\.[A-Za-z]"):
                name = scanner.expect(rf"\.{NAME}")[1:]
                if not isinstance(value, dict) or name not in value:
                    raise Unsupported(f'the field "{name}" is not defined')
                value = value[name]
            elif scanner.touches(r"\(" if in_brackets else r"[ \t\r]*\("):
                scanner.expect(r"\(")
                value = values.element(value, self.subscripts(value))
            elif scanner.touches(r"\.?'"):
                scanner.expect(r"\.?'")
                value = value if isinstance(value, list) else values.floats(value).T
            else:
                return value
            self.counted(None if isinstance(value, dict) or value is self.literal[0] else value)

    def _atom(self) -> Value:
        scanner = self.scanner
        if text := scanner.take(_NUMBER):
            if scanner.touches(r"[\w]|\.[0-9]"):
                raise Unsupported(f"{text + scanner.expect(_WORD)!a} is not a number")
            return self.counted(values.number(float(text.lower().replace("d", "e"))))
        if text := scanner.take(STRING):
            return text[1:-1].replace(text[0] * 2, text[0])
        if name := scanner.take(NAME):
            return self._named(name)
        opening = scanner.expect(r"[(\[{]")
        if opening != "(":
            return self._table() if opening == "[" else self._cells()
        value = self.read()
        scanner.expect(r"\)")
        return value

    def _named(self, name: str) -> Value:
        if name == "end" and self._ends:
            return values.number(float(self._ends[-1]))
        if name in self.names:
            self.counted(None)
            return self.names[name]
        if name in values.FUNCTIONS and self.scanner.take(r"\("):
            arguments = [self.read()]
            while self.scanner.expect("[,)]") == ",":
                arguments.append(self.read())
            return self.counted(values.call(name, arguments))
        raise Unsupported(f'"{name[:60]}" is not a number or a name that is known')

    def _cells(self) -> list[Value]:
        scanner = self.scanner
        if not (body := scanner.take(rf"(?:[\s,;]++|(?:{STRING})(?![\"']))*+}}")):
            return [cell for row in self._rows("}") for cell in row]
        return [t[1:-1].replace(t[0] * 2, t[0]) for t in re.findall(STRING, body)]

    def _table(self) -> Value:
        plain = self._plain_table()
        return self.counted(values.joined(self._rows("]")) if plain is None else plain)

    def _plain_table(self) -> Value | None:
        """The quick way through a table of numbers and named constants; None for any other."""
        scanner = self.scanner
        start = scanner.position
        stop = re.compile(r"[\]\[=]|\Z").search(scanner.text, start)
        if stop is None or (stop[0] != "]" and not self._has_close(stop.start())):
            raise self._never_closed(start, "]")
        if stop[0] != "]" or re.compile(r",[ \t]*,").search(scanner.text, start, stop.start()):
            return None
        words, widths, lines = [], [], []
        for row in re.compile(r"[^;\n]+").finditer(scanner.text, start, stop.start()):
            if cells := row[0].replace(",", " ").split():
                words += cells
                widths.append(len(cells))
                lines.append(scanner.line(row.start()))
        text = pl.Series(words, dtype=pl.String)
        numbers = text.cast(pl.Float64, strict=False)
        if numbers.has_nulls():
            known = {word: self.names.get(word) for word in text.filter(numbers.is_null()).unique()}
            if any(getattr(value, "size", 0) != 1 for value in known.values()):
                return None
            constants = {word: float(value.item()) for word, value in known.items()}  # type: ignore[union-attr]
            numbers = numbers.fill_null(text.replace_strict(constants, default=None))
        self._check_widths(widths, lines)
        scanner.position = stop.end()
        table = numbers.to_numpy(writable=True).reshape(len(widths), widths[0] if widths else 0)
        self.literal = (table, lines)
        return table

    def _has_close(self, position: int) -> bool:
        """Whether the open bracket is closed before the next assignment."""
        depth = 1
        marks = re.compile(rf"(?<![\w)\]}}.'])(?:{STRING})|[=~!<>]=|[\]\[=]")
        for mark in marks.finditer(self.scanner.text, position):
            depth += (mark[0] == "[") - (mark[0] == "]")
            if mark[0] == "=" or not depth:
                return not depth
        return False

    def _rows(self, closing: str) -> list[list[Value]]:
        scanner, start = self.scanner, self.scanner.position
        rows: list[list[Value]] = []
        lines = []
        while True:
            scanner.take(r"[\s;]*")
            if scanner.take(re.escape(closing)):
                break
            if scanner.position >= len(scanner.text):
                raise self._never_closed(start, closing)
            lines.append(scanner.line())
            rows.append([])
            while not scanner.sees(rf"[;\n{re.escape(closing)}]"):
                rows[-1].append(self.read(in_brackets=True))
                scanner.take(",")
        if all(getattr(cell, "size", 0) == 1 for row in rows for cell in row):
            self._check_widths([len(row) for row in rows], lines)
        return rows

    def _check_widths(self, widths: list[int], lines: list[int]) -> None:
        usual = int(np.bincount(widths).argmax()) if widths else 0
        for row, (width, line) in enumerate(zip(widths, lines, strict=True), start=1):
            if width != usual:
                raise self.scanner.fault_on(
                    line,
                    f"row {row} of {self.target} has {width} numbers, and most have {usual}. Give "
                    "every row the same number, with decimal points and no thousands separators.",
                )

    def _never_closed(self, start: int, closing: str) -> Exception:
        return self.scanner.fault_on(
            self.scanner.line(start),
            f"{self.target} is never closed. The file may be cut short: copy it again, or end "
            f'the table with "{closing};".',
        )
