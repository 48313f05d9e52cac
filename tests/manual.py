"""The manual's `sh` and `python` blocks. A comment on the line before one says how it is run.

none                    As written, in the page's order.
<!-- slow -->           The same, but only with `-m slow`.
<!-- on five buses -->  With tests/studies.py's study as `my-study`, and 20 scenarios a draw.
<!-- not run -->        It needs a download, installs PIMA, takes many minutes or never ends.
"""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"(?:<!-- (.*) -->\n)?```(sh|python)\n((?s:.*?))```")
PLAIN, SLOW, SMALL, NOT_RUN = "", "slow", "on five buses", "not run"


def blocks(page, *marks):
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    assert {mark for mark, _, _ in found} <= {PLAIN, SLOW, SMALL, NOT_RUN}, page
    return [(language, code) for mark, language, code in found if mark in marks]


def pages_with(mark):
    return pytest.mark.parametrize(
        "page", [page for page in PAGES if blocks(page, mark)], ids=lambda page: page.name
    )
