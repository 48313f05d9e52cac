"""One line that says how a step is going, where someone is watching."""

import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.text import Text

Progress = Callable[[str], None]


@contextmanager
def progress(title: str) -> Iterator[Progress]:
    """Gives a function that any thread may call. Nothing is shown when output is piped."""
    console = Console(stderr=True)
    if console.is_jupyter:
        # Rich would need ipywidgets here, and every notebook honours a carriage return.
        line = _Line()
        line.show(title)
        try:
            yield lambda message: line.show(f"{title}: {message}")
        finally:
            line.show("")
    elif console.is_terminal and not console.is_dumb_terminal:
        with console.status(Text(title)) as status:
            yield lambda message: status.update(Text(f"{title}: {message}"))
    else:
        yield lambda _: None


class _Line:
    """Each text overwrites the last. Notebooks show standard error as a warning, so it goes out."""

    def __init__(self) -> None:
        self._width, self._lock = 0, threading.Lock()

    def show(self, text: str) -> None:
        with self._lock:
            sys.stdout.write(f"{text:{self._width}}\r")
            sys.stdout.flush()
            self._width = len(text)
