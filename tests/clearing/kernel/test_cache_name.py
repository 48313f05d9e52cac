"""Numba watches one file. The kernel's name must follow all the others, or stale code would run."""

import ast
import shutil
from functools import cache
from importlib import import_module
from pathlib import Path

import pima_core
from pima_core import compiled
from pima_core.clearing.kernel import batch

KERNEL = Path(batch.__file__).parent


def origins(module, name):
    """The files from which a module's name has its value, by way of any imports and definitions."""
    seen, waiting = set(), {(module, name)}
    while waiting:
        seen |= waiting
        waiting = {each for pair in waiting for each in needed_by(*pair)} - seen
    return {Path(module.__file__) for module, _ in seen}


def needed_by(module, name):
    for node in statements(module):
        if isinstance(node, ast.ImportFrom) and node.module.startswith("pima_core"):
            aliases = (each for each in node.names if (each.asname or each.name) == name)
            yield from ((import_module(node.module), alias.name) for alias in aliases)
        elif name in defined_by(node):
            yield from ((module, each.id) for each in ast.walk(node) if isinstance(each, ast.Name))


@cache
def statements(module):
    return ast.parse(Path(module.__file__).read_text("utf-8")).body


def defined_by(node):
    if isinstance(node, ast.Assign):
        names = (each for target in node.targets for each in ast.walk(target))
        return {each.id for each in names if isinstance(each, ast.Name)}
    return {getattr(node, "name", None)}


def test_every_file_that_the_kernel_inlines_is_a_source():
    inlined = origins(batch, "clear_batch")
    assert {"simd.py", "repair.py", "stairs.py", "compiled.py"} <= {path.name for path in inlined}
    assert inlined <= set(compiled.sources_of(KERNEL))


def test_an_edit_to_any_source_renames_the_kernel(tmp_path, monkeypatch):
    root, sources = Path(pima_core.__file__).parent, compiled.sources_of(KERNEL)
    copies = [tmp_path / path.relative_to(root) for path in sources]
    for path, copy in zip(sources, copies, strict=True):
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    monkeypatch.setattr(compiled, "__file__", str(tmp_path / "compiled.py"))

    def suffix():
        rename = compiled.named_for_sources(tmp_path / KERNEL.relative_to(root))
        return rename(lambda: None).__qualname__.rpartition("_")[2]

    suffixes = [suffix()]
    for copy in copies:
        copy.write_bytes(copy.read_bytes() + b"# an edit\n")
        suffixes.append(suffix())
    assert batch.clear_batch.__qualname__.endswith(suffixes[0])
    assert len(set(suffixes)) == len(sources) + 1
